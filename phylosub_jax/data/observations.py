"""The one path by which every reader's counts are checked and gathered."""

from array import array
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from phylosub_jax.data.copy_number.states import Copies
from phylosub_jax.data.faults import Faults
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import Locus
from phylosub_jax.settings import ReadOptions


class Snv(NamedTuple):
    name: str
    label: str = ""
    chromosome: str = ""
    position: int | None = None


class Observations:
    """Counts of SNVs in samples, in the order first seen."""

    def __init__(self, options: ReadOptions, several_files: bool = False) -> None:
        self.several_files = several_files
        self.name_of_file: str | None = None  # for the sample of the file being read, if it needs one
        self.patients: dict[str, None] = {}
        self.samples_passed_over: dict[str, None] = {}
        self.normals: set[str] = set()
        self.germline: set[str] = set()  # SNVs that a normal sample has
        self._options = options
        self._spellings: dict[str, Snv] = {}
        self.faults = Faults()
        self.snvs: list[Snv] = []
        self.samples: dict[str, int] = {}
        self.loci: dict[Locus, int] = {Locus(): 0}
        self.cells = array("i")  # five numbers each: SNV, sample, variant reads, total reads, locus
        self.copies = array("d")  # five numbers each: SNV, sample, and total, major and minor copies
        self.purity: dict[str, float] = {}
        self.left_out: Counter[str] = Counter()  # records, by reason
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._snv_numbers: dict[str, int] = {}
        self._seen_in: list[int] = []  # per SNV, a bit for each sample

    def sample_number(self, sample: str, source: str) -> int:
        if sample not in self.samples:
            self.samples[sample] = len(self.samples)
            check_limit("samples", len(self.samples), source)
        return self.samples[sample]

    def locus_number(self, locus: Locus) -> int:
        return self.loci.setdefault(locus, len(self.loci))

    def unnamed_sample(self, placeholder: str) -> str:
        return self.name_of_file or placeholder

    def known_as(self, snv: Snv) -> Snv:
        """An SNV named after its place, as the first file spelled it: with or without `chr`."""
        return self._spellings.setdefault(snv.name.upper().removeprefix("CHR"), snv)

    def wants(self, sample: str, patient: str) -> bool:
        """Whether the user's choice of patient and samples takes in a record. If not, it is counted as left out."""
        options, reason = self._options, None
        if options.normal and sample in options.normal:
            self.normals.add(sample)
            reason = "of the normal sample"
        elif options.samples and sample not in options.samples:
            self.samples_passed_over[sample], reason = None, "of other samples"
        elif patient:
            self.patients[patient] = None
            reason = "of other patients" if options.patient not in (None, patient) else None
        if reason:
            self.left_out[reason] += 1
        return reason is None

    def leave_out(self, reason: str, sample: str) -> None:
        """The sample keeps its place in the order."""
        self.left_out[reason] += 1
        self.sample_number(sample, sample)

    def add(
        self,
        snv: Snv,
        sample: str,
        variant: int | None,
        total: int | None,
        locus: Locus,
        where: Callable[[], str],
        copies: Copies | None = None,
    ) -> None:
        """A missing count leaves the SNV unknown in the sample. `where` names the record, for a fault."""
        if not snv.name or not sample:
            self.faults.add(where(), f"the row of {snv.name!r} names no sample" if snv.name else "the SNV has no name")
            return
        if (self._options.samples or self._options.normal) and not self.wants(sample, ""):
            return
        number = self._snv_numbers.setdefault(snv.name, len(self.snvs))
        if number == len(self.snvs):
            self.snvs.append(snv)
            self._seen_in.append(0)
            check_limit("SNVs", len(self.snvs), where())
        column = self.samples[sample] if sample in self.samples else self.sample_number(sample, where())
        if self._seen_in[number] >> column & 1:
            self.faults.add(where(), f"SNV {snv.name!r} is repeated in sample {sample!r}")
            return
        self._seen_in[number] |= 1 << column
        if variant is None or total is None:
            variant = total = 0
        elif not 0 <= variant <= total:
            self.faults.add(where(), f"{variant} variant reads do not fit {total} total reads")
            return
        self.cells.extend((number, column, variant, total, self.locus_number(locus)))
        if copies is not None:
            self.copies.extend((number, column, *copies))
