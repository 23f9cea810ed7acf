from haloviewer.mocks.samples import BOX


def test_one_overdensity_is_listed_and_the_others_are_a_click_away(new_driver):
    app = new_driver().open(BOX.path, "fof")
    app.click(app.tree.viewport(), app.in_tree(0))
    entries, menu = app.window.inspector.entries, app.window.inspector.definitions

    def lines():
        return [entries.topLevelItem(i).text(0) for i in range(entries.topLevelItemCount())]

    def masses():
        return [line for line in lines() if line.startswith("M ")]

    def choose(title):
        heading = next(i for i, line in enumerate(lines()) if line.startswith("Overdensity"))
        app.click(
            entries.viewport(), entries.visualItemRect(entries.topLevelItem(heading)).center()
        )
        action = next(action for action in menu.actions() if action.text() == title)
        app.click(menu, menu.actionGeometry(action).center())

    assert masses() == ["M 200c"] and lines().index("M 200c") < lines().index("Centre")
    choose("virial")
    assert masses() == ["M vir"]
    choose("all definitions")
    assert len(masses()) == 7
