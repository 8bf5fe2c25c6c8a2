"""The list of the report's sections, in the order of the page. A new section is added here."""

from nsi.report.sections.base import ReportSection
from nsi.report.sections.biology import BiologySection
from nsi.report.sections.block import BlockSection
from nsi.report.sections.comparison import ComparisonSection
from nsi.report.sections.data import DataSection
from nsi.report.sections.genes import GenesSection
from nsi.report.sections.panel import PanelSection
from nsi.report.sections.patients import PatientsSection
from nsi.report.sections.prediction import PredictionSection
from nsi.report.sections.published import PublishedSection
from nsi.report.sections.review import ReviewSection
from nsi.report.sections.validation import ValidationSection
from nsi.study.results import Results

SECTIONS: list[type[ReportSection]] = [
    PublishedSection,
    PredictionSection,
    BlockSection,
    BiologySection,
    PanelSection,
    ValidationSection,
    ReviewSection,
    GenesSection,
    PatientsSection,
    DataSection,
    ComparisonSection,
]


def applicable_sections(results: Results) -> list[ReportSection]:
    """The sections that apply to a study, in the order of the page."""
    sections = [section_class(results) for section_class in SECTIONS]
    return [section for section in sections if section.applies_to_study]
