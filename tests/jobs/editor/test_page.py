"""The editor in Chromium, driven as a user drives it."""

import json
import re
import shutil

import pytest
from support import ROOT

from pylogic import load_diagram

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

STORED = ROOT / "tests" / "stored" / "diagram-1.json"
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET.split())


class Editor:
    def __init__(self, page):
        self.page = page

    def shape(self, name):
        return self.page.locator(".node").filter(has=self.page.locator(f".label:text-is({name!r})"))

    def middle(self, locator):
        """Shapes are drawn again when the modes arrive, so wait for those first."""
        expect(self.page.locator("#modes")).to_have_attribute("aria-busy", "false")
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def at(self, name):
        return self.middle(self.shape(name).locator(".shape"))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def type(self, name):
        self.page.keyboard.insert_text(name)
        self.page.keyboard.press("Enter")

    def add(self, kind, name, place):
        self.drag(self.middle(self.page.locator(f"[data-kind={kind}]")), place)
        self.type(name)

    def connect(self, first, second):
        self.drag(self.middle(self.shape(first).locator(".handle")), self.at(second))

    def press(self, name, *buttons):
        self.page.mouse.click(*self.at(name))
        for button in buttons:
            self.page.locator("#inspector").get_by_role("button", name=button, exact=True).click()

    def expect_modes(self, *modes):
        expect(self.page.locator("#modes")).to_have_text(" ".join(f"mode: {m}." for m in modes))

    def downloaded(self, button):
        with self.page.expect_download() as download:
            self.page.click(button)
        return download.value.path()


@pytest.fixture
def edit(browser, serve):
    """Open the editor. A script error, a blocked resource or a request elsewhere fails the test."""
    faults, addresses = [], []
    page = browser.new_page(viewport={"width": 1300, "height": 800})
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "status of 400" in line.text or faults.append(line.text))
    page.on("request", lambda sent: addresses[-1] in sent.url or faults.append(sent.url))

    def start(*arguments, **options):
        addresses.append(serve(*arguments, **options).address)
        page.goto(addresses[-1])
        expect(page.locator("#modes")).to_have_attribute("aria-busy", "false")
        return Editor(page)

    yield start
    page.close()
    assert faults == []


def test_draw_the_papers_example_then_save_reopen_and_download(edit, tmp_path):
    path = tmp_path / "school.json"
    editor = edit(path)
    page = editor.page
    for number, name in enumerate(["Professor", "Student", "Course"]):
        editor.add("entity", name, (320 + 270 * number, 400))
    editor.connect("Professor", "Student")
    editor.type("Advises")
    editor.add("relationship", "Takes", (720, 560))
    editor.connect("Takes", "Student")
    editor.connect("Course", "Takes")
    editor.add("attribute", "Grade", (720, 680))
    editor.connect("Grade", "Takes")
    editor.add("attribute", "Tenure", editor.at("Professor"))
    for kind, count in (("rect", 3), ("path", 2), ("ellipse", 2)):
        expect(page.locator(f".node > {kind}.shape")).to_have_count(count)
    editor.press("Tenure", "Target")
    editor.press("Grade", "Multi-valued", "Important")
    modes = "Tenure(+Professor)", "Advises(+Professor,-Student)", "Takes(+Student,-Course,#Grade)"
    editor.expect_modes(*modes)
    expect(page.locator(".link.lit")).to_have_count(6)
    expect(page.locator("#learn")).to_be_disabled()

    page.keyboard.press("Control+s")
    expect(page.locator("#unsaved")).to_be_hidden()
    assert editor.downloaded("#download").read_text().splitlines() == load_diagram(path).modes()
    page.select_option("#dialect", "aleph")
    expect(page.locator("#modes")).to_contain_text(":- modeh(1, 'Tenure'(+'Professor')).")
    page.select_option("#dialect", "boostsrl")
    edit(path).expect_modes(*modes)


def test_edits_change_the_modes_and_are_undone(edit, tmp_path):
    editor = edit(shutil.copy(STORED, tmp_path))
    page, modes = editor.page, editor.page.locator("#modes")
    original = modes.text_content()

    page.mouse.dblclick(*editor.at("Student"))
    editor.type("Pupil")
    expect(modes).to_contain_text("Advises(+Professor,-Pupil)")

    editor.press("Salary")
    page.fill("#name", "Wage")
    page.get_by_role("button", name="Binary").click()  # which must take the name, and the click too
    expect(modes).to_contain_text("pay(+Professor).")
    expect(editor.shape("Wage")).to_be_visible()

    page.hover("#important li:nth-child(2)")
    expect(page.locator(".link.lit")).to_have_count(2)
    page.get_by_label("Move Wage up").click()
    expect(page.locator("#important .name")).to_have_text(["Wage", "Grade", "Knows", "Term"])

    start = editor.at("Course")
    editor.drag(start, (start[0] - 60, start[1] + 50))
    assert editor.at("Course") == pytest.approx((start[0] - 60, start[1] + 50), abs=2)

    page.mouse.click(*editor.middle(page.locator('.link[data-node="advises"][data-link="1"]')))
    page.keyboard.press("Delete")
    expect(page.locator("#notes")).to_contain_text("Grade is important, but cannot be reached")
    expect(page.locator(".node.unreached")).to_have_count(2)

    editor.press("Takes", "Delete")
    expect(page.locator(".node")).to_have_count(8)
    for _ in range(7):
        page.keyboard.press("Control+z")
    expect(modes).to_have_text(original)
    expect(page.locator("#undo")).to_be_disabled()
    expect(page.locator("#unsaved")).to_be_hidden()
    page.click("#redo")
    expect(editor.shape("Pupil")).to_be_visible()

    page.click("#all-paths")
    expect(modes).to_contain_text("Term(")
    page.fill("#depth", "1")
    expect(modes).not_to_contain_text("Term(")


def test_an_opened_file_is_laid_out_and_its_names_are_text(edit, tmp_path):
    name = "<img src=x><b>&amp;"
    (tmp_path / "a.mayukh").write_text(
        "Nodes: {p=EntityNodeStyle, t=AttributeNodeStyle, r=RelationNodeStyle}\n"
        "Edges: {t|p=AttributeEdge, r|p=RelationEdge}\nTarget: t\nImportant: [r]\n"
    )
    (tmp_path / "bad.json").write_text("{")
    editor = edit()
    page = editor.page
    page.set_input_files("#file", tmp_path / "bad.json")
    expect(page.locator("#toast")).to_contain_text("bad.json:1:2: this is not valid JSON")
    page.set_input_files("#file", tmp_path / "a.mayukh")
    editor.expect_modes("t(+p)", "r(+p,-p)", "r(-p,+p)")
    assert len({editor.at(each) for each in "ptr"}) == 3

    editor.press("r")
    page.keyboard.press("F2")
    editor.type(name)
    for part in ("#modes", "#important", "#nodes"):
        expect(page.locator(part)).to_contain_text(name)
    expect(page.locator("#name")).to_have_value(name)
    expect(page.locator("b, img[src=x]")).to_have_count(0)
    assert json.loads(editor.downloaded("#save").read_text())["nodes"][2]["name"] == name


def test_from_a_database_to_rules(edit, clinic):
    editor = edit(f"sqlite:///{clinic}")
    page = editor.page
    expect(page.locator("#learn")).to_be_disabled()
    editor.press("readmitted", "Target")
    for name in ("result", "test"):
        editor.press(name, "Important")
    expect(page.locator(".link.lit")).to_have_count(7)
    page.click("#learn")
    best = page.locator("#results tr", has=page.locator(".score.high")).first
    expect(best).to_contain_text(
        re.compile(r"(?=.*lab_test\(., hba1c\))(?=.*> 8\.[3-7])"), timeout=180_000
    )
    expect(page.locator(".figures")).to_contain_text(re.compile(r"ROC AUC0\.[6-9]"))
    expect(page.locator("#results")).not_to_contain_text("takes")
    editor.press("dose", "Important")
    expect(page.locator("#results")).to_have_class("stale")
