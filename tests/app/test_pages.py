"""What the pages add to a report's own HTML."""

from tunnelcast.app.pages import signed
from tunnelcast.reports.content import Section, Table
from tunnelcast.reports.render.html import html_fragment

LIST = Table("Change list", ["Cutter"], [["C2 </section>"]])


def test_each_machine_of_a_project_signs_below_its_own_change_list():
    sheets = signed(html_fragment([Section(name, [LIST]) for name in ("East", "West")])).split("<section")[1:]
    assert [each.partition("</table>")[2].count("Changed by") for each in sheets] == [1, 1]


def test_the_change_list_of_a_study_is_signed_once():
    above, _, below = signed(html_fragment([LIST])).partition("</table>")
    assert (above.count("Changed by"), below.count("Changed by")) == (0, 1)
