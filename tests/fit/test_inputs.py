"""Ordinary files and containers give the fit that their owners mean. The files in cases/ are made up."""

from importlib import import_module
from pathlib import Path

import arviz_stats
import narwhals
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray
from bed_reader import open_bed
from scipy import sparse

from mtmlib import InputError, fit_dag, fit_network, fit_regression, fit_spatial, load_fit
from mtmlib.cli import main
from mtmlib.fit.dag import data as dag
from mtmlib.fit.regression.data import read_data
from mtmlib.io.networks.reading import read_network

CASES = Path(__file__).parent / "cases"
SHORT = {"iterations": 400, "chains": 2, "quiet": True}


def pips(fit):
    return fit.table.set_index("variable")["pip"]


def said(fit, kind="warnings"):
    return " ".join(fit.summary[kind])


def read(data, response="y", covariates=(), exclude=(), **options):
    return read_data(data, response, None, list(covariates), list(exclude), **options)


def assert_same(first, second):
    np.testing.assert_array_equal(first.response, second.response)
    np.testing.assert_array_equal(first.candidates.values, second.candidates.values)
    pd.testing.assert_frame_equal(first.candidates.terms, second.candidates.terms)


@pytest.mark.parametrize(
    ("case", "column", "note"), [("currency", "price", "'$'"), ("dates", "date", "days")]
)
def test_prices_and_dates_are_numbers(case, column, note):
    fit = fit_regression(CASES / f"{case}.csv", "y", **SHORT)
    assert pips(fit)[column] > 0.999
    assert note in said(fit, "notes")
    observed = pd.read_csv(CASES / f"{case}.csv")
    assert np.corrcoef(fit.predict(observed), observed["y"])[0, 1] > 0.95


def test_censored_values_stop_the_fit_and_each_choice_works():
    path = CASES / "below_detection.csv"
    with pytest.raises(InputError, match=r"'conc'.*'<0\.01'.*Replace.*--missing.*--exclude"):
        read(path)
    assert read(pd.read_csv(path).replace("<0.01", "0.005")).candidates.values.shape == (24, 2)
    assert read(path, exclude=["conc"]).candidates.values.shape == (24, 1)
    assert len(read(path, covariates=["conc"], missing="<0.01").response) == 10


def test_an_open_ended_count_is_a_category():
    terms = read(CASES / "three_or_more.csv").candidates.terms["term"]
    assert terms.tolist() == ["a", "kids=0", "kids=1", "kids=2", "kids=3+"]


def test_a_missing_code_from_the_command_line_to_the_predictions(tmp_path):
    path, out = CASES / "missing_code.csv", tmp_path / "fit"
    assert "'a', -999 stands apart" in said(fit_regression(path, "y", **SHORT))
    flags = ["--response", "y", "--missing", "-999", "--iterations", "400", "--out", str(out)]
    assert main(["fit", "regression", str(path), *flags]) == 0
    fit = load_fit(out)
    assert pips(fit)["a"] > 0.999
    assert fit.predict(path).isna().sum() == 2
    assert main(["predict", str(out), str(path), "--missing", "-999,0.7", "--out", str(out / "p.csv")]) == 0
    assert pd.read_csv(out / "p.csv")["prediction"].isna().sum() == 3


def test_missing_codes_in_a_map_and_a_graph(table):
    table.loc[[3, 9], "y"] = -9999
    assert "--missing -9999" in said(fit_spatial(table, "a", "b", "y", **SHORT))
    assert len(fit_spatial(table, "a", "b", "y", missing=-9999, **SHORT).table) == 78
    assert fit_dag(table, missing=-9999, **SHORT).summary["sizes"]["rows"] == 78


def test_a_column_of_remarks_is_left_out():
    fit = fit_regression(CASES / "notes.csv", "y", **SHORT)
    assert (fit.summary["sizes"]["rows"], set(pips(fit).index)) == (24, {"a", "b"})
    assert pips(fit)["a"] > 0.999
    assert "'notes', which would have removed 20 of 24 rows" in said(fit)


def test_which_sparse_columns_are_left_out(table):
    few = table.index < 30
    extra = table.assign(late=table["a"].where(few) ** 2, remark=["redo", "3", "4", "4"] + [None] * 76)
    assert_same(read(extra.assign(day=pd.date_range("2020-01-01", periods=80).where(few))), read(table))
    assert list(dag.read_data(extra.assign(day=pd.date_range("2020-01-01", periods=80)), ())) == list(table)
    # The column is kept if it was asked for, if its rows lack the response, or if most columns are as sparse.
    assert len(read(extra.drop(columns="remark"), covariates=["late"]).response) == 30
    assert read(extra.drop(columns="remark").assign(y=table["y"].where(few))).candidates.values.shape == (
        30,
        5,
    )
    panel = table.assign(**{f"g{at}": (table["a"] ** at).where(few) for at in range(2, 22)})
    assert read(panel).candidates.values.shape == (30, 24)


def test_spaces_with_a_tab_and_a_star():
    cars = read(CASES / "cars.data", "mpg")
    assert (cars.response[0], cars.candidates.terms["term"].tolist()) == (20, ["weight"])
    assert len(read(CASES / "star.csv").response) == 11


@pytest.mark.parametrize("form", ["coded", "widened", "masked", "frame", "another code", "floats", "nan"])
def test_missing_calls_in_an_array_are_as_in_the_bed(form):
    bed = CASES / "missing_calls.bed"
    expected = read(bed, None)
    with open_bed(bed) as file:
        calls = file.read(dtype="int8")
    assert (calls == -127).any()
    given = {
        "coded": calls,
        "widened": calls.astype(int),
        "masked": np.ma.array(calls.clip(0), mask=calls < 0),
        "frame": pd.DataFrame(calls),
        "floats": calls.astype(float),
        "nan": np.where(calls < 0, np.nan, calls).astype(np.float32),
        "another code": calls.clip(-1),
    }[form]
    found = read(given, expected.response, missing=-1)
    np.testing.assert_array_equal(found.candidates.values, expected.candidates.values)
    if form == "coded":
        fit, from_bed = fit_regression(calls, expected.response, **SHORT), fit_regression(bed, **SHORT)
        assert fit.table["pip"].tolist() == from_bed.table["pip"].tolist()
        np.testing.assert_allclose(fit.predict(calls), from_bed.predict(bed))


def test_a_mask_marks_missing_values(table):
    design, response = table[[*"abcd"]].to_numpy(), table["y"].to_numpy()
    masked = read(np.ma.masked_greater(design, 2), np.ma.masked_less(response, -2))
    assert len(masked.response) < 80
    assert_same(read(list(np.ma.masked_greater(design, 2)), np.ma.masked_less(response, -2)), masked)
    assert_same(masked, read(np.where(design > 2, np.nan, design), np.where(response < -2, np.nan, response)))


@pytest.mark.parametrize("case", ["cliques.sif", "cliques.net"])
def test_networks_in_the_fields_formats(case):
    network = read_network(CASES / case)
    assert (len(network.nodes), len(network.edges)) == (8, 13)


def test_an_incidence_matrix_is_read_only_when_asked():
    with pytest.raises(InputError, match=r"looks like a matrix.*--matrix"):
        fit_network(CASES / "incidence.csv", 2)
    counts = pd.read_csv(CASES / "incidence.csv", index_col=0)
    network = read_network(CASES / "incidence.csv", matrix=True)
    assert (len(network.nodes), len(network.edges)) == (sum(counts.shape), np.count_nonzero(counts))


@pytest.mark.parametrize(
    ("flags", "nodes", "is_warned"),
    [([], 6, True), (["--bipartite"], 12, False), (["--no-bipartite"], 6, False)],
)
def test_users_and_items(tmp_path, flags, nodes, is_warned):
    flags = [*flags, "--blocks", "2", "--iterations", "400", "--out", str(tmp_path / "fit")]
    assert main(["fit", "network", str(CASES / "ratings.csv"), *flags]) == 0
    fit = load_fit(tmp_path / "fit")
    assert (len(fit.table), "--bipartite" in said(fit)) == (nodes, is_warned)


def test_similarities_need_a_threshold():
    with pytest.raises(InputError, match=r"28 of the 28 pairs.*--threshold.*from 0\.05 to 0\.9"):
        fit_network(CASES / "similarities.csv", 2)
    clusters = fit_network(CASES / "similarities.csv", 2, threshold=0.5, **SHORT).table
    assert set(clusters.groupby("cluster")["node"].agg(frozenset)) == {frozenset("0123"), frozenset("4567")}
    with pytest.raises(InputError, match="threshold must be a number"):
        fit_network(CASES / "similarities.csv", 2, threshold="high")


class ArrowStream:
    """A frame of an unknown library, which offers only Arrow's protocol for exchanging tables."""

    def __init__(self, frame):
        self.__arrow_c_stream__ = pa.table(frame).__arrow_c_stream__


CONTAINERS = {
    "polars": lambda frame: import_module("polars").from_pandas(frame),
    "lazy polars": lambda frame: import_module("polars").from_pandas(frame).lazy(),
    "duckdb": lambda frame: import_module("duckdb").from_arrow(pa.table(frame)),
    "arrow": pa.table,
    "record batch": pa.RecordBatch.from_pandas,
    "arrow stream": ArrowStream,
    "narwhals": lambda frame: narwhals.from_native(pa.table(frame)).lazy(),
    "xarray": xarray.Dataset.from_dataframe,
    "records": lambda frame: frame.to_records(index=False),
    "list of rows": lambda frame: frame.to_dict("records"),
    "named tuples": lambda frame: list(frame.itertuples(index=False)),
    "generator": lambda frame: iter(frame.to_dict("records")),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow types": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_any_frame_is_as_the_pandas_frame(table, container):
    table = table.assign(site=["north", "south", "west", None] * 20, day=pd.date_range("2020", periods=80))
    table.loc[5, "a"] = np.nan
    assert_same(read(CONTAINERS[container](table)), read(table))


def test_each_cell_of_a_grid_is_a_row():
    grid = xarray.Dataset({"y": (("a", "b"), [[1, 5], [2, 9]])}, {"a": [10, 20], "b": [0, 1]})
    assert_same(read(grid), read({"a": [10, 10, 20, 20], "b": [0, 1, 0, 1], "y": [1, 5, 2, 9]}))


def test_a_response_from_another_library(table):
    arrow = pa.table(table)
    assert_same(read(arrow, arrow.select(["y"])), read(table))
    assert_same(read(arrow.drop(["y"]), arrow["y"]), read(table))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array])
def test_a_sparse_design_is_as_the_dense_one(table, form):
    design = table[[*"abcd"]].clip(lower=0).to_numpy()
    assert_same(read(form(design), table["y"]), read(design, table["y"]))


def test_a_huge_sparse_design_is_refused_before_it_is_made_dense():
    with pytest.raises(InputError, match="too many"):
        read(sparse.coo_array((10**6, 10**5)), np.zeros(10**6))


def test_unnamed_columns_must_be_as_many_as_in_the_fit(table):
    matrix = table.to_numpy()
    fit = fit_regression(matrix[:, :3], table["y"], **SHORT)
    np.testing.assert_array_equal(fit.predict(sparse.csr_array(matrix[:, :3])), fit.predict(matrix[:, :3]))
    for width in (2, 4):
        with pytest.raises(InputError, match=f"{width} unnamed column.*the fit had 3"):
            fit.predict(matrix[:, :width])
    with_response = fit_regression(matrix, "x4", **SHORT)
    np.testing.assert_array_equal(with_response.predict(matrix[:, :4]), with_response.predict(matrix))


def short_fit(model, table):
    table = table.set_axis(["north", "south"] * 40)[:12]
    return {
        "regression": lambda: fit_regression(table, "y", **SHORT),
        "network": lambda: fit_network(
            [(i, j) for i in range(8) for j in range(i) if i // 4 == j // 4], 2, **SHORT
        ),
        "spatial": lambda: fit_spatial(table, "a", "b", "y", **SHORT),
        "dag": lambda: fit_dag(table, **SHORT),
    }[model]()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # ArviZ divides by the variance of a constant.
@pytest.mark.parametrize("model", ["regression", "network", "spatial", "dag"])
def test_arviz_summarises_every_model(table, model):
    draws = short_fit(model, table).to_arviz()
    (values,) = draws.posterior.data_vars.values()
    summary = arviz_stats.summary(draws, round_to="none")
    np.testing.assert_allclose(summary["mean"], values.to_numpy().mean(axis=(0, 1)))
    if model == "regression":
        np.testing.assert_array_equal(values.sel(variable="a"), values.sel(candidate="a"))


@pytest.mark.parametrize("model", ["regression", "network", "spatial", "dag"])
def test_arviz_plots_a_trace_for_every_model(table, model):
    plots = pytest.importorskip("arviz_plots")
    draws = short_fit(model, table).to_arviz()
    (name,) = draws.posterior.data_vars
    traces = plots.plot_trace(draws, backend="none").viz["trace"][name]
    assert traces.size == draws.posterior[name].isel(draw=0).size
