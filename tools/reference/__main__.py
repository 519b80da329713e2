from tools.reference import FOLDER, PAGES

for name, updated in PAGES.items():
    path = FOLDER / name
    path.write_text(updated(path.read_text(encoding="utf-8")), encoding="utf-8")
