//! Adding, removing and reordering rows.

use formlets::prelude::*;

use crate::page::{Page, form, lines, sent};

fn names(known: &[&str]) -> formlets::Field<formlets::kind::Rows<String>> {
    list("Guests", || text("Name"))
        .row_label("Guest")
        .rows(known.iter().map(|name| text("Name").value(*name)))
}

#[test]
fn rows_are_added_moved_and_removed_with_their_text() {
    let form = form(names(&["Ada", "Bea"]));
    let page = Page::of(&form).edit(&form, "Add a row", 0).fill_nth("Name", 2, "Cy");
    let page = page.edit(&form, "Move up", 1);
    assert_eq!(page.values("Name"), ["Ada", "Cy", "Bea"]);
    let page = page.edit(&form, "Move down", 0).edit(&form, "Remove", 1);
    assert_eq!(page.texts(".formlet-row > legend"), ["Guest 1", "Guest 2"]);
    assert_eq!(form.collect(&page.submit()).unwrap(), ["Cy", "Bea"]);
}

#[test]
fn a_new_row_has_its_defaults_and_the_focus() {
    let form = form(list("Lines", || (text("Item"), checkbox("Wrap it").value(true))).spare(0));
    let page = Page::of(&form).edit(&form, "Add a row", 0);
    assert!(page.is_chosen("Wrap it"));
    assert_eq!(page.attrs("[autofocus]", "name"), ["f0.0.f0"]);
}

#[test]
fn a_new_row_does_not_bring_back_a_removed_one() {
    let form = form(names(&["Ada"]));
    let page = Page::of(&form).edit(&form, "Remove", 0).edit(&form, "Add a row", 0);
    assert_eq!(page.values("Name"), [""]);
}

#[test]
fn the_focus_follows_a_row_that_moves() {
    let form = form(names(&["Ada", "Bea", "Cy"]));
    let page = Page::of(&form).edit(&form, "Move up", 1);
    assert_eq!(page.attrs("[autofocus]", "value"), ["up-2:f0"]);
    assert_eq!(page.edit(&form, "Move up", 0).attrs("[autofocus]", "value"), ["down-2:f0"]);
}

#[test]
fn a_value_kept_on_the_server_moves_with_its_row() {
    let rows =
        [(7, "Ada"), (9, "Bea")].map(|(id, name)| (pure(Some(id)), text("Name").value(name)));
    let form = form(list("Guests", || (pure(None), text("Name"))).rows(rows));
    let page = Page::of(&form)
        .edit(&form, "Move down", 0)
        .edit(&form, "Add a row", 0)
        .fill_nth("Name", 2, "Cy");
    let ids: Vec<_> = form.collect(&page.submit()).unwrap().into_iter().map(|(id, _)| id).collect();
    assert_eq!(ids, [Some(9), Some(7), None]);
}

#[test]
fn a_row_that_was_started_or_prefilled_must_be_finished() {
    let started = form(list("Lines", || (text("Item"), integer::<u8>("Quantity").value(1))));
    let draft = started.collect(&Page::of(&started).fill("Quantity", "2").submit()).unwrap_err();
    assert_eq!(lines(&draft), ["Lines 1, Item: This needs an answer."]);

    let prefilled = form(names(&["Ada"]));
    let draft = prefilled.collect(&Page::of(&prefilled).fill("Name", "").submit()).unwrap_err();
    assert_eq!(lines(&draft), ["Guest 1, Name: This needs an answer."]);
}

#[test]
fn the_number_of_rows_is_bounded() {
    let form = form(names(&[]).min_items(2).max_items(3));
    let page = Page::of(&form).fill("Name", "Ada");
    assert_eq!(page.values("Name").len(), 2);
    assert_eq!(lines(&form.collect(&page.submit()).unwrap_err()), ["Guests: Give at least 2."]);
    assert!(!page.edit(&form, "Add a row", 0).has("[value='add:f0']"));

    let four: String = (0..4).map(|row| format!("f0._row={row}&f0.{row}.f0=x&")).collect();
    assert_eq!(lines(&form.collect(&sent(&four)).unwrap_err()), ["Guests: Give at most 3."]);
}

#[test]
fn an_error_finds_its_row_past_blank_and_moved_ones() {
    let rows = list("Guests", || text("Name").key("name"))
        .satisfies(|_| false, Error::new("No.").row(1).on("name"));
    let draft =
        form(rows).collect(&sent("f0._row=5&f0._row=3&f0._row=1&f0.3.f0=a&f0.1.f0=b")).unwrap_err();
    assert_eq!(lines(&draft), ["Guests 3, Name: No."]);
    assert_eq!(Page::of(draft).attrs("[aria-invalid]", "value"), ["b"]);
}

#[derive(Formlet, Debug, PartialEq)]
struct Tree {
    title: String,
    #[formlet(spare = 0)]
    children: Vec<Tree>,
}

impl Tree {
    fn depth(&self) -> usize {
        self.children.iter().map(|child| child.depth() + 1).max().unwrap_or(0)
    }
}

#[test]
fn lists_nest_as_deep_as_the_user_goes_up_to_the_limit() {
    let form = form(Tree::formlet());
    // The innermost list's button comes first on the page.
    let deepen =
        |page: Page, level| page.edit(&form, "Add a row", 0).fill_nth("Title", level, "deeper");
    let page = (1..=64).fold(Page::of(&form).fill("Title", "root"), deepen);
    assert_eq!(form.collect(&page.submit()).unwrap().depth(), 64);

    let refused = form.collect(&page.press("Add a row", 0)).unwrap_err();
    assert_eq!(lines(&refused), ["The form is over its limit of 64 nested lists."]);
    assert_eq!(Page::of(refused).body(), page.body());
}

#[test]
fn a_list_of_itself_with_spare_rows_is_still_finite() {
    fn endless() -> Formlet<usize> {
        (text("Title"), list("More", endless)).map(|(_, more)| more.len())
    }
    let form = form(endless());
    let page = Page::of(&form).fill("Title", "root");
    assert_eq!(page.values("Title").len(), 3);
    assert_eq!(form.collect(&page.submit()).unwrap(), 0);
}

#[test]
fn a_full_form_refuses_another_row_and_keeps_the_rest() {
    let full: String = (0..1_000).map(|row| format!("f0._row={row}&f0.{row}.f0=x&")).collect();
    let form = form(names(&[]));
    assert_eq!(form.collect(&sent(&full)).unwrap().len(), 1_000);
    let refused = form.collect(&sent(&format!("{full}_edit=add:f0"))).unwrap_err();
    assert_eq!(
        (refused.status(), lines(&refused)),
        (413, vec!["The form is over its limit of 1000 rows.".into()])
    );
    assert_eq!(maud::Render::render(&refused).0.matches("value=\"x\"").count(), 1_000);
}

#[test]
fn nonsense_for_rows_and_buttons_changes_nothing() {
    let form = form(names(&[]));
    let rows = "f0._row=4294967295&f0._row=x&f0._row=-1&f0._row=4294967295&f0.4294967295.f0=Ada";
    assert_eq!(form.collect(&sent(rows)).unwrap(), ["Ada"]);
    for edit in
        ["", "add", "add:f9", "up-4294967295:f0", "down-4294967295:f0", "remove-1:f0", "up-x:f0"]
    {
        let draft = form.collect(&sent(&format!("{rows}&_edit={edit}"))).unwrap_err();
        assert_eq!(Page::of(draft).values("Name"), ["Ada"], "{edit}");
    }
}

#[test]
fn a_disabled_list_has_no_buttons_and_keeps_its_rows() {
    let form = form(names(&["Ada"]).disabled());
    assert_eq!(Page::of(&form).texts("button"), ["Send"]);
    assert_eq!(form.collect(&sent("f0._row=1&f0.1.f0=Eve")).unwrap(), ["Ada"]);
}
