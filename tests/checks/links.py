#!/usr/bin/python3
"""Checks that each link of the manual leads to a file, and to a heading in it if the link names one."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """The anchors that GitHub gives the headings of a page."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if "://" not in link and (not target.exists() or (anchor and anchor not in anchors(target))):
            yield f"{page.relative_to(ROOT)}: the link to {link} is broken"


def main():
    readme, pages = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
    faults = [fault for page in [readme, *pages] for fault in broken_links(page)]
    faults += [f"README.md does not list {page.name}" for page in pages if f"docs/{page.name}" not in prose(readme)]
    print("\n".join(faults) or "All links of the manual work.")
    return len(faults) > 0


if __name__ == "__main__":
    sys.exit(main())
