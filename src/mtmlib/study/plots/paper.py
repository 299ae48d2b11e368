"""The paper's figures and tables under its own numbers, and one LaTeX document that includes them all."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from mtmlib.io.atomic import write_text
from mtmlib.study.analysis import captions, latex, tables
from mtmlib.study.analysis.inclusion import top_ten
from mtmlib.study.analysis.markup import as_latex
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.tables import ResultTable
from mtmlib.study.plots import hitting, theory, traces
from mtmlib.study.plots.style import Picture, Plot, save

_BVS = ("independent_snr4", "independent_snr2", "dependent_snr4", "dependent_snr2")
_MIXING = ("acceptance_rate", "unique_states")
_TABLES: dict[int, tuple[str, Sequence[str], Sequence[str]]] = {
    2: ("bvs", _BVS, ["H"]),
    3: ("bvs", _BVS, ["T_H"]),
    4: ("bvs", ["independent_snr0.5", "dependent_snr0.5"], ["H", "T_H"]),
    5: ("sbm", [], ["H"]),
    6: ("sbm", [], ["T_H"]),
    7: ("scm", [], ["H", "T_H"]),
    8: ("multimodal", [], [*_MIXING, "ess_per_second"]),
    9: ("gwas", [], _MIXING),
    10: ("dag", [], _MIXING),
    11: ("gaussian", [], ["acceptance_rate"]),
}
"""Each table's study, settings (all, if none are named) and measures."""
_TOP_TEN = dict(zip(["50", "100", "500", "1000", "2000", "5000"], range(12, 18), strict=True))
_EVERY = [*product(["figure"], range(1, 11)), *product(["table"], range(1, 18))]
Sources = Mapping[str, Results]


def _picture_and_boxes(results: Results) -> Iterator[Plot]:
    """Put a study's first figure, if that is a picture, beside its boxplots of H."""
    first = next(results.study.figures(results))
    yield hitting.boxplots(results, "H", first if isinstance(first, Picture) else None)


_FIGURES: dict[int, tuple[str, Sequence[str], Callable[[Results], Iterable[Plot]]]] = {
    2: ("bvs", _BVS[:1], lambda results: [hitting.algorithm_2(results)]),
    3: ("bvs", _BVS[:1], _picture_and_boxes),
    4: ("sbm", ["k2_ch2"], _picture_and_boxes),
    6: ("scm", ["snr10"], _picture_and_boxes),
    7: ("multimodal", ["sigma0.3", "sigma0.5"], traces.by_trials),
    8: ("dag", [], traces.by_weight),
    9: ("gaussian", ["d10"], traces.by_weight),
    10: ("gaussian", ["d10"], traces.trajectories),
}


def _part(sources: Sources, study: str, names: Sequence[str] = (), most: int | None = None) -> Results | None:
    """Choose a study's settings by name, or else any. Real data comes before a stand-in."""
    variants = sources[study].variants if study in sources else {}
    chosen = [name for name in variants if not names or variants[name].base in names]
    chosen.sort(key=lambda name: variants[name].setting.is_stand_in)
    return sources[study].of_settings(chosen[:most]) if chosen else None


def _caption(results: Results, text: str) -> str:
    return captions.sentences(f"{results.study.title}.", text, captions.shared_parameters(results))


def _tables(sources: Sources) -> Iterator[tuple[int, ResultTable]]:
    if table := _times(sources):
        yield 1, table
    for number, (study, names, metrics) in _TABLES.items():
        if (results := _part(sources, study, names)) and (table := tables.joint_table(results, metrics)):
            yield number, table._replace(caption=_caption(results, table.caption))
    if results := _part(sources, "gwas", most=1):
        for table in top_ten(results):
            if number := _TOP_TEN.get(table.name.rpartition("_")[2], 0):
                yield number, table._replace(caption=_caption(results, table.caption))


def _times(sources: Sources) -> ResultTable | None:
    """Make table 1, from the chains that ran on both backends, or else from those of the one that ran."""
    parts, table = [], None
    for results in filter(None, [_part(sources, "bvs", _BVS[:1]), _part(sources, "sbm", ["k2_ch2"])]):
        chains = results.timed if len(results.timed) else results.chains
        is_shown = (chains.sampler == "mh") | (chains.sampler == "mtm") & chains.weight.isin(["sqrt"])
        if len(chains := chains[is_shown & ~chains.at_n_hat]):
            cells = tables.backend_cells(results, chains)
            parts.append(cells.assign(setting=f"{results.study.title}: " + cells.setting.map(results.label)))
            laid_out = tables.pivot(results, pd.concat(parts), ["setting", "measure"])
            table = ResultTable("times", tables.backend_caption(results, cells), *laid_out)
    return table


def _figures(sources: Sources) -> Iterator[tuple[int, Plot]]:
    if results := sources.get("theory"):
        figure, caption = theory.good_move(results.tables())
        yield 1, Plot("good_move", figure, f"{caption} The paper has a sketch of this.")
        yield 5, Plot("cube", *theory.cube(results.tables()))
    for number, (study, names, draw) in _FIGURES.items():
        if results := _part(sources, study, names, max(len(names), 1)):
            for plot in draw(results):
                yield number, plot._replace(caption=_caption(results, plot.caption))


def write(sources: Sources, folder: Path, width: float, font_size: float) -> None:
    parts = {}
    for number, plot in _figures(sources):
        save(plot.figure, folder / f"figure_{number}.pdf")
        parts["figure", number] = (
            f"\\begin{{figure}}[htbp]\n\\centering\n\\includegraphics{{figure_{number}.pdf}}\n"
            f"\\caption{{{as_latex(plot.caption)}}}\\label{{fig:{number}}}\n\\end{{figure}}\n"
        )
    for number, table in _tables(sources):
        text = latex.table_file(table, f"tab:{number}", width, font_size, number)
        write_text(folder / f"table_{number}.tex", text)
        parts["table", number] = "\\clearpage\n" * (number < 10) + f"\\input{{table_{number}}}\n"
    absent = [f"{kind} {number}" for kind, number in _EVERY if (kind, number) not in parts]
    opening = captions.sentences(
        "The values here are this run's. The numbering is that of Chang, Lee, Luo, Sang and Zhou, “Rapidly",
        "Mixing Multiple-try Metropolis Algorithms for Model Selection Problems” (NeurIPS 2022). MTM draws",
        "⟦N⟧ trials and picks one by the weight ord, sqrt, min or max. MH draws a single trial, and",
        "LBMH weighs every neighbour. ⟦N̂⟧ is the ⟦N⟧ that Algorithm 2 chooses for each data set.",
        f"This run's config gives no data for {captions.listed(absent)}." * bool(absent),
    )
    body = "".join(f"\\setcounter{{{key[0]}}}{{{key[1] - 1}}}\n{parts[key]}" for key in sorted(parts))
    heading = f"{latex.preamble(width)}\\begin{{document}}\n\\section*{{Figures and tables}}\n"
    write_text(folder / "all.tex", f"{heading}{as_latex(opening)}\n\n{body}\\end{{document}}\n")
