//! Pages that are posted after the form's fields, rows or options have changed.

use std::fmt::Debug;

use formlets::prelude::*;
use formlets::{Limits, Message};
use maud::html;
use proptest::prelude::*;

use crate::page::{Page, encode, form, lines, sent};

/// Posts an out-of-date page. Returns the page that comes back, and the text that it quotes.
fn redrawn<T: Debug>(form: &Form<T>, sent: &Submission) -> (Page, Vec<String>) {
    let draft = form.collect(sent).unwrap_err();
    let (first, rest) = draft.problems().split_first().unwrap();
    assert_eq!((draft.status(), first.message()), (409, &Message::OutOfDate));
    let quoted = rest.iter().map(|problem| match problem.message() {
        Message::FieldRemoved(text) => text.clone(),
        other => panic!("unexpected {other:?}"),
    });
    (Page::of(&draft), quoted.collect())
}

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Guest {
    #[formlet(widget = hidden)]
    id: Option<u32>,
    #[formlet(skip)]
    owner: u32,
    name: String,
}

fn guest(id: u32, name: &str) -> Guest {
    Guest { id: Some(id), owner: id * 10, name: name.into() }
}

fn guests(rows: &[(u32, &str)]) -> Form<Vec<Guest>> {
    form(rows.iter().map(|(id, name)| guest(*id, name)).collect::<Vec<_>>().edit())
}

#[test]
fn a_row_keeps_its_own_skipped_value_after_another_is_deleted() {
    let page = Page::of(guests(&[(1, "Ada"), (2, "Bea")]));
    let page = page.fill_nth("Name", 0, "Ada K").fill_nth("Name", 1, "Bea L");
    let now = guests(&[(2, "Bea")]);
    let (again, quoted) = redrawn(&now, &page.submit());
    assert_eq!(quoted, ["Ada K"]);
    assert_eq!(now.collect(&again.submit()).unwrap(), [guest(2, "Bea L")]);
    assert_eq!(redrawn(&guests(&[]), &page.submit()).1, ["Ada K", "Bea L"]);
}

#[test]
fn a_row_stored_since_is_shown_and_the_users_own_changes_are_kept() {
    let before = guests(&[(1, "Ada"), (2, "Bea")]);
    let page = Page::of(&before).edit(&before, "Remove", 0).edit(&before, "Add a row", 0);
    let page = page.fill_nth("Name", 1, "New");
    let now = guests(&[(3, "Cy"), (1, "Ada"), (2, "Bea")]);
    // A list's button must not bring the page up to date unnoticed.
    for post in [page.submit(), page.press("Move up", 0)] {
        let new = Guest { id: None, owner: 0, name: "New".into() };
        let again = redrawn(&now, &post).0;
        assert_eq!(now.collect(&again.submit()).unwrap(), [guest(2, "Bea"), new, guest(3, "Cy")]);
    }
}

#[test]
fn a_row_with_an_id_is_still_itself_when_its_values_change() {
    let page = Page::of(guests(&[(1, "Ada")])).fill("Name", "Mine");
    assert_eq!(guests(&[(1, "Theirs")]).collect(&page.submit()).unwrap(), [guest(1, "Mine")]);
}

#[test]
fn rows_without_ids_are_known_by_what_they_show() {
    let names = |rows: &[(u8, &str)]| {
        let rows = rows.iter().map(|(id, name)| (pure(*id), text("Name").value(*name)));
        form(list("Names", || (pure(0), text("Name"))).rows(rows))
    };
    let page = Page::of(names(&[(1, "Ada"), (2, "Bea")])).fill_nth("Name", 1, "Bee");
    let now = names(&[(2, "Bea"), (3, "Cy")]);
    let again = redrawn(&now, &page.submit()).0;
    assert_eq!(now.collect(&again.submit()).unwrap(), [(2, "Bee".into()), (3, "Cy".into())]);

    // One of two rows that looked the same has gone, and there is no telling which.
    let twins = Page::of(names(&[(1, "Sam"), (2, "Sam")])).fill("Name", "Samuel");
    let (again, quoted) = redrawn(&names(&[(2, "Sam")]), &twins.submit());
    assert_eq!((again.values("Name"), quoted), (vec!["Sam"], vec!["Samuel".into(), "Sam".into()]));
}

#[test]
fn a_list_inside_a_row_is_matched_too() {
    #[derive(Formlet, Debug, PartialEq)]
    struct Table(#[formlet(widget = hidden)] u8, Vec<Guest>);

    let page = Page::of(form(vec![Table(7, vec![guest(1, "Ada"), guest(2, "Bea")])].edit()));
    let now = form(vec![Table(7, vec![guest(2, "Bea")])].edit());
    let again = redrawn(&now, &page.fill_nth("Name", 1, "Bee").submit()).0;
    assert_eq!(now.collect(&again.submit()).unwrap(), [Table(7, vec![guest(2, "Bee")])]);
}

#[test]
fn a_form_with_no_stored_value_collects_an_edit_page() {
    let page = Page::of(guests(&[(1, "Ada")]));
    let collected = form(Vec::<Guest>::formlet()).collect(&page.submit()).unwrap();
    assert_eq!(collected, [Guest { owner: 0, ..guest(1, "Ada") }]);
}

#[test]
fn answers_follow_their_fields_when_one_is_added_in_front() {
    let old = || (text("First"), text("Last").optional());
    let new = move || (text("Title").value("Dr"), old());
    let fill = |page: Page| page.fill("First", "Ada").fill("Last", "King").submit();
    let expected = ("Dr".to_owned(), ("Ada".to_owned(), Some("King".to_owned())));

    let (again, quoted) = redrawn(&form(new()), &fill(Page::of(form(old()))));
    assert!(quoted.is_empty());
    assert_eq!(form(new()).collect(&again.submit()).unwrap(), expected);

    let rows = form(list("People", new));
    let again = redrawn(&rows, &fill(Page::of(form(list("People", old))))).0;
    assert_eq!(rows.collect(&again.submit()).unwrap(), [expected]);

    let bare = new().run().1.collect(&fill(Page::of(old().run().0)));
    assert_eq!(bare.unwrap_err().status(), 409);
}

#[test]
fn fields_with_one_label_are_told_apart_by_what_is_around_them() {
    let order = |items: [&'static str; 2]| {
        let line = |item| (html! { (item) }, integer::<u8>("Quantity")).map(|(_, count)| count);
        form(Vec::from(items.map(line)))
    };
    let page = Page::of(order(["Tea", "Jam"])).fill("Quantity", "1").fill_nth("Quantity", 1, "2");
    let (again, quoted) = redrawn(&order(["Jam", "Oats"]), &page.submit());
    assert_eq!((again.values("Quantity"), quoted), (vec!["2", ""], vec!["1".into()]));

    let streets =
        |keys: [&'static str; 2]| form((text("Street").key(keys[0]), text("Street").key(keys[1])));
    let page = Page::of(streets(["home", "work"])).fill("Street", "Home Row");
    assert_eq!(
        redrawn(&streets(["work", "home"]), &page.submit()).0.values("Street"),
        ["", "Home Row"]
    );
}

#[test]
fn a_password_is_never_quoted_moved_into_view_or_hashed() {
    let page = Page::of(form(password("Code"))).fill("Code", "hunter2");
    assert!(!redrawn(&form(text("Code")), &page.submit()).0.markup.contains("hunter2"));

    let stored =
        |secret| form(list("Keys", || password("Key")).rows([password("Key").value(secret)]));
    assert_eq!(Page::of(stored("one")).markup, Page::of(stored("two")).markup);
}

#[test]
fn a_field_that_the_page_could_not_send_does_not_erase_its_stored_value() {
    let (name, notes) =
        (|| text("Name").name("name"), || text("Notes").name("notes").value("Keep"));
    let now = form((name(), notes().optional()));
    for page in [Page::of(form(name())), Page::of(form((name(), notes().disabled())))] {
        let again = redrawn(&now, &page.fill("Name", "Ada").submit()).0;
        assert_eq!(now.collect(&again.submit()).unwrap(), ("Ada".into(), Some("Keep".into())));
    }
}

#[test]
fn a_page_is_not_out_of_date_while_its_names_keep_their_meaning() {
    let page = Page::of(form((html! { "9:00" }, text("Name").value("Ada"))));
    let now = form((html! { "9:01" }, text("Name").help("In full.").max_length(9)));
    let french = now.translate(|_| Some("Nom".into()));
    assert_eq!(french.collect(&page.submit()).unwrap().1, "Ada");

    let page = Page::of(form((text("Gone"), text("5 left").name("n").value("2"))));
    assert_eq!(form(text("4 left").name("n")).collect(&page.submit()).unwrap(), "2");
}

#[test]
fn a_post_with_no_record_of_its_shape_is_read_by_its_names() {
    let by_hand = "f0._row=0&f0.0.f0=2&f0.0.f1=Bee";
    for body in [by_hand.to_owned(), format!("{by_hand}&_shape=%C3%A9&f0._shape=1+x&f0.0._shape=")]
    {
        assert_eq!(guests(&[(2, "Bea")]).collect(&sent(&body)).unwrap(), [guest(2, "Bee")]);
    }
    let unrecorded = Page::of(guests(&[(2, "Bea")]).allow_stale());
    let search = Page::of(Form::get("search", text("Search").name("q")));
    assert!(!unrecorded.markup.contains("_shape") && !search.markup.contains("_shape"));
}

/// A page that is open while the server is upgraded must not count as out of date.
#[test]
fn a_record_of_version_1_is_what_a_page_carries() {
    let page = Page::of(guests(&[(2, "Bea")]));
    assert_eq!(
        page.attrs("[name$=_shape]", "value"),
        ["1 l296699224fd0bfc1", "1 4b1e22cb", "1 h2966992200cb8f14 t0d89439d5dd10264"]
    );
}

#[test]
fn records_take_none_of_the_room_for_answers() {
    let mut limits = Limits::default();
    limits.fields = 4;
    let (form, mut post) = (guests(&[(1, "Ada")]), Submission::new(limits));
    post.push_urlencoded(Page::of(&form).body().as_bytes()).unwrap();
    assert_eq!(form.collect(&post).unwrap(), [guest(1, "Ada")]);
    assert!(post.push_urlencoded(encode([("_shape", "1"); 2]).as_bytes()).is_err());
}

#[test]
fn an_option_is_never_taken_for_another_with_its_label() {
    let people = |ids: &[u8]| form(select("Who", ids.iter().map(|id| (*id, "Sam"))).value(ids[0]));
    for (before, after) in [(&[1, 2][..], &[2][..]), (&[1, 2, 3], &[2, 3]), (&[1], &[2, 1])] {
        let page = Page::of(people(before));
        assert_eq!(people(before).collect(&page.submit()).unwrap(), 1);
        let draft = people(after).collect(&page.submit()).unwrap_err();
        assert_eq!(lines(&draft), ["Who: Choose one of the options shown."]);
        // With no option selected, a browser would choose the first for the user.
        assert_eq!(Page::of(draft).attrs("[selected]", "value"), [""]);
    }
    let by_hand = ["f0=Sam", "f0=Sam~1"].map(|body| people(&[1, 2]).collect(&sent(body)).unwrap());
    assert_eq!(by_hand, [1, 2]);
}

fn some_ids() -> impl Strategy<Value = Vec<u32>> {
    prop::sample::subsequence(vec![1, 2, 3, 4], 1..=4).prop_shuffle()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whatever_changes_every_answer_stays_with_its_field_or_row(
        (old_fields, new_fields, old_rows, new_rows) in (some_ids(), some_ids(), some_ids(), some_ids()),
    ) {
        let build = |fields: &[u32], rows: &[u32]| {
            let fields = fields.iter().map(|id| text(format!("Q{id}")).value(format!("stored {id}")));
            let rows: Vec<_> = rows.iter().map(|id| guest(*id, &format!("stored {id}"))).collect();
            form((fields.collect::<Vec<_>>(), rows.edit()))
        };
        let post = sent(&Page::of(build(&old_fields, &old_rows)).body().replace("stored", "typed"));
        let now = build(&new_fields, &new_rows);
        let (answers, mut rows) = match (&old_fields, &old_rows) == (&new_fields, &new_rows) {
            true => now.collect(&post).unwrap(),
            false => now.collect(&redrawn(&now, &post).0.submit()).unwrap(),
        };

        let text = |id, old: &[u32]| format!("{} {id}", if old.contains(&id) { "typed" } else { "stored" });
        prop_assert_eq!(answers, new_fields.iter().map(|id| text(*id, &old_fields)).collect::<Vec<_>>());
        rows.sort_by_key(|row| new_rows.iter().position(|id| row.id == Some(*id)));
        prop_assert_eq!(rows, new_rows.iter().map(|id| guest(*id, &text(*id, &old_rows))).collect::<Vec<_>>());
    }
}
