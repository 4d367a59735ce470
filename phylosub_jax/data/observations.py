"""The one path by which every reader's counts are checked and gathered."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from phylosub_jax.data.additions import Visit
from phylosub_jax.data.annotations import Annotation
from phylosub_jax.data.copy_states import Copies
from phylosub_jax.data.faults import Faults
from phylosub_jax.data.limits import check_limit
from phylosub_jax.data.loci import Locus
from phylosub_jax.data.normal_sample import InNormal
from phylosub_jax.data.text.sheet import column_key
from phylosub_jax.read_options import ReadOptions, SampleFile

FAILED_FILTER = "failed filter"
_PLACES_KEPT = 3


class SnvMarks(NamedTuple):
    context: str = ""  # as the input writes it
    population: float | None = None


class Snv(NamedTuple):
    name: str
    label: str = ""
    chromosome: str = ""
    position: int | None = None
    annotation: Annotation = Annotation()
    alleles: tuple[str, str] = ("", "")  # reference and alternative
    marks: SnvMarks = SnvMarks()


class Count(NamedTuple):
    """Of an SNV that a sample's file does not call, kept in case another's does."""

    sample: str
    variant: int
    total: int
    locus: Locus = Locus()
    copies: Copies | None = None


class Observations:
    """Counts of SNVs in samples, in the order first seen."""

    def __init__(self, options: ReadOptions, several_files: bool = False) -> None:
        self.options, self.several_files = options, several_files
        self.name_of_file: str | None = None  # for the sample of the file being read, if it needs one
        self.lacks_sample_column = False  # the same file
        self.sought: list[Snv] | None = None  # for later samples: the first ones' SNVs at known places
        self.patients: dict[str, set[str]] = {}  # with each one's other names
        self.samples_passed_over: dict[str, None] = {}
        self.sample_aliases: dict[str, str] = {}
        self.normals: set[str] = set()
        self.in_normal: dict[str, InNormal] = {}  # by SNV
        self.anatomical_sites: dict[str, str] = {}  # by sample
        self.sex: str | None = options.sex
        self.times: bool | None = None
        self.faults = Faults()
        self.snvs: list[Snv] = []
        self.samples: dict[str, int] = {}
        self.loci: dict[Locus, int] = {Locus(): 0}
        self.cells = array("i")  # five numbers each: SNV, sample, variant reads, total reads, locus
        self.copies = array("d")  # five numbers each: SNV, sample, and total, major and minor copies
        self.orientations = array("i")  # four numbers each: SNV, sample, and variant reads that are F1R2 and F2R1
        self.visits: dict[str, Visit] = {}  # by sample, if the input has a column of dates
        self.purity: dict[str, float] = {}
        self.purity_files: list[SampleFile] = []  # that were given among the inputs
        self.filtered: dict[str, list[Count]] = defaultdict(list)  # by `place_key`
        self.uncalled_sites: dict[str, list[Count]] = defaultdict(list)  # by `place_key`, without alleles
        self.left_out: Counter[str] = Counter()  # records, by reason
        self.left_out_at: dict[str, list[str]] = defaultdict(list)  # the first of those that the user did not ask for
        self.code_pages: dict[str, str | None] = {}  # by file
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._spellings: dict[str, str] = {}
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

    def all_sample_names(self) -> list[str]:
        return [*self.samples, *self.samples_passed_over, *sorted(self.normals - self.samples.keys())]

    def sample_called(self, name: str) -> str:
        """The sample that another file means by a name, or nothing."""
        if name in (known := self.all_sample_names()) or name in self.sample_aliases:
            return name if name in known else self.sample_aliases[name]
        alike = [sample for sample in known if column_key(sample) == column_key(name)]
        return alike[0] if len(alike) == 1 else ""

    def learn_sex(self, sex: str | None, source: str) -> None:
        if sex and self.sex is None:
            self.sex = sex
            self.notes.append(f"The patient is {sex}, according to {source}.")
        elif sex and sex != self.sex:
            self.warnings.append(f"{source} has the patient as {sex}, but {self.sex} is used.")

    def known_as(self, snv: Snv) -> Snv:
        """An SNV named after its place, as the first file spelled it: with or without `chr`."""
        name = self._spellings.setdefault(place_key(snv.name), snv.name)
        return snv if name == snv.name else snv._replace(name=name)

    def wants(self, sample: str, *patient_names: str) -> bool:
        """Whether the user's choice of patient and samples takes in a record. If not, it is counted as left out."""
        options, reason, names = self.options, None, list(filter(None, patient_names))
        if options.normal and sample in options.normal:
            self.normals.add(sample)
            reason = "of the normal sample"
        elif options.samples and sample not in options.samples:
            self.samples_passed_over[sample], reason = None, "of other samples"
        elif names:
            self.patients.setdefault(names[0], set()).update(names)
            if options.patient not in (None, *names):
                self.samples_passed_over[sample], reason = None, "of other patients"
        if reason:
            self.left_out[reason] += 1
        return reason is None

    def leave_out(self, reason: str, place: str) -> None:
        self.left_out[reason] += 1
        if len(places := self.left_out_at[reason]) < _PLACES_KEPT or reason == FAILED_FILTER:
            places.append(place)  # a filtered SNV may yet be taken in, so any could be among the first

    def has_count(self, snv: Snv, sample: str) -> bool:
        number = self._snv_numbers.get(snv.name)
        return number is not None and bool(self._seen_in[number] >> self.sample_number(sample, sample) & 1)

    def add(
        self,
        snv: Snv,
        sample: str,
        variant: int | None,
        total: int | None,
        locus: Locus,
        where: Callable[[], str],
        copies: Copies | None = None,
        orientation: tuple[int, int] | None = None,
    ) -> None:
        """A missing count leaves the SNV unknown in the sample. `where` names the record, for a fault."""
        if not snv.name or not sample:
            self.faults.add(where(), f"the row of {snv.name!r} names no sample" if snv.name else "the SNV has no name")
            return
        if (self.options.samples or self.options.normal) and not self.wants(sample):
            return
        number = self._snv_numbers.setdefault(snv.name, len(self.snvs))
        if number == len(self.snvs):
            self.snvs.append(snv)
            self._seen_in.append(0)
            check_limit("SNVs", len(self.snvs), where())
        elif snv.annotation != (first := self.snvs[number]).annotation or snv.marks != first.marks:
            population = snv.marks.population if first.marks.population is None else first.marks.population
            marks = SnvMarks(first.marks.context or snv.marks.context, population)
            self.snvs[number] = first._replace(annotation=first.annotation.joined(snv.annotation), marks=marks)
        column = self.samples[sample] if sample in self.samples else self.sample_number(sample, where())
        if self._seen_in[number] >> column & 1:
            hint = "; a table of several samples needs a sample column, and this has none" * self.lacks_sample_column
            self.faults.add(where(), f"SNV {snv.name!r} is repeated in sample {sample!r}{hint}")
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
        if orientation is not None:
            self.orientations.extend((number, column, *orientation))


def place_key(name: str) -> str:
    return name.upper().removeprefix("CHR")
