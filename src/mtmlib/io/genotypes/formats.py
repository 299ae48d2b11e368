"""Name the formats of genetic data that are not read, each with the command that converts it."""

from pathlib import Path
from shlex import quote

from mtmlib.errors import InputError
from mtmlib.io.inputs import has_file

_TO_BED = "--max-alleles 2 --make-bed --out {stem}"
_GENOTYPES = {
    ".pgen .pvar .psam": ("a file of PLINK 2", f"plink2 --pfile {{stem}} {_TO_BED}", ".bed"),
    ".vcf .vcf.gz .vcf.bgz": ("a VCF file", f"plink2 --vcf {{path}} {_TO_BED}", ".bed"),
    ".bcf": ("a BCF file", f"plink2 --bcf {{path}} {_TO_BED}", ".bed"),
    ".bgen": ("a BGEN file", f"plink2 --bgen {{path}} ref-first --sample {{stem}}.sample {_TO_BED}", ".bed"),
    ".ped": ("PLINK's text file of genotypes", "plink --file {stem} --make-bed --out {stem}", ".bed"),
}
_FROM_R = "Rscript -e 'x <- commandArgs(TRUE); write.csv(as.matrix({}), x[2])' {{path}} {{stem}}.csv"
_TABLES = {
    ".zst": ("compressed by Zstandard", "plink2 --zst-decompress {path} {stem}", ""),
    ".bcf": ("a BCF file", "bcftools view {path} -o {stem}.vcf", ".vcf"),
    ".bcor": ("LDstore's binary matrix", "ldstore --in-files MASTER --bcor-to-text", ".ld"),
    ".rds": ("an object of R", _FROM_R.format("readRDS(x[1])"), ".csv"),
    ".rdata .rda": ("a workspace of R", _FROM_R.format("get(load(x[1]))"), ".csv"),
}
"""By their suffixes: what each is, the command, and the suffix of what that writes."""


def refuse_unread_format(data: object, *, may_be_genotypes: bool = False) -> None:
    if not isinstance(data, str | Path):
        return
    path = Path(data)
    if may_be_genotypes and not path.exists() and has_file(named := Path(f"{path}.pgen")):
        path = named
    for suffixes, (what, command, result) in [
        *(_GENOTYPES.items() if may_be_genotypes else ()),
        *_TABLES.items(),
    ]:
        for suffix in suffixes.split():
            if path.name.lower().endswith(suffix) and has_file(path):
                stem = str(path)[: -len(suffix)]
                raise InputError(
                    f"{path} is {what}, a format that is not read here. Convert it with "
                    f"`{command.format(path=quote(str(path)), stem=quote(stem))}`, and give {stem}{result}."
                )
