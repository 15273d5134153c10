//! Saving a page changes only what the user changed, and shows only errors that the user can mend.

use std::net::Ipv4Addr;

use formlets::Message;
use formlets::jiff::civil;
use formlets::prelude::*;
use maud::Render;

use crate::page::{Page, form, lines, round_trip};

const FLOORS: [(u8, &str); 2] = [(1, "One"), (2, "Two")];
const UNOFFERED: &str = "An earlier choice that is no longer offered";

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Floors {
    #[formlet(options = FLOORS)]
    best: Option<u8>,
    #[formlet(options = FLOORS)]
    cleaned: Vec<u8>,
}

#[test]
fn a_stored_choice_that_is_no_longer_offered_is_dropped_only_by_the_user() {
    let form = form(Floors { best: Some(9), cleaned: vec![1, 9] }.edit());
    let draft = form.collect(&Page::of(&form).submit()).unwrap_err();
    let problem = "An earlier choice is no longer offered. Change it or clear it.";
    assert_eq!(lines(&draft), [format!("Best: {problem}"), format!("Cleaned: {problem}")]);

    let mended = Page::of(draft).click("Two").click_nth(UNOFFERED, 1);
    assert_eq!(form.collect(&mended.submit()).unwrap(), Floors { best: Some(2), cleaned: vec![1] });
}

#[test]
fn a_kept_edit_form_shows_a_choice_that_is_no_longer_offered() {
    #[derive(Formlet)]
    struct Best(#[formlet(widget = radio, options = FLOORS)] Option<u8>);

    let edit = EditForm::new(|best: Formlet<Best>| Form::post("edit", best));
    let stored = Best(Some(9));
    assert_eq!(edit.draft(&stored).render().0, edit.form(&stored).render().0);
    assert!(Page::of(edit.draft(&stored)).is_chosen(UNOFFERED));
}

#[test]
fn a_disabled_value_stands_whatever_its_constraints_say() {
    let year_zero = civil::date(0, 1, 1);
    let fields = (
        text("Code").min_length(9).value("x"),
        decimal("Price").places(1).max(1.0).value(2.55),
        date("Since").value(year_zero),
        checkbox("Agreed").required(),
        select("Floor", FLOORS).value(9).optional(),
        checkboxes("Floors", FLOORS).max_items(1).value([9, 1]),
        list("Rows", || integer::<u8>("N")).min_items(2).rows([integer("N").value(1)]),
    );
    let checked = fields.satisfies(|_| false, "No.").check_async(|_| async { Err("No.".into()) });
    assert_eq!(
        round_trip(checked.disabled()).unwrap(),
        ("x".to_owned(), 2.55, year_zero, false, Some(9), vec![9, 1], vec![1])
    );

    #[derive(Formlet, Debug, PartialEq)]
    struct Login(#[formlet(disabled, satisfies(|_| false, "No."))] String);
    assert_eq!(round_trip(Login(String::new()).edit()).unwrap(), Login(String::new()));
}

#[test]
fn a_check_around_a_disabled_field_still_runs() {
    let locked = text("Code").value("x").disabled().satisfies(|_| false, "Locked.");
    assert_eq!(lines(&round_trip(locked).unwrap_err()), ["Code: Locked."]);
}

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Address {
    street: String,
    #[formlet(default = "UK")]
    country: String,
}

#[test]
fn an_absent_value_stays_absent_until_the_user_changes_its_defaults() {
    #[derive(Formlet, Debug, PartialEq)]
    struct Wrapping {
        #[formlet(default = true)]
        ribbon: bool,
    }
    #[derive(Formlet, Debug, PartialEq)]
    struct Order {
        address: Option<Address>,
        wrapping: Option<Wrapping>,
    }

    let none = Order { address: None, wrapping: None };
    assert_eq!(round_trip(none.edit()).unwrap(), none);
    assert_eq!(round_trip(Option::<Address>::formlet()).unwrap(), None);

    let form = form(Order::formlet());
    let started = form.collect(&Page::of(&form).fill("Country", "FR").submit()).unwrap_err();
    assert_eq!(lines(&started), ["Address, Street: This needs an answer."]);
    let order = form.collect(&Page::of(&form).fill("Street", "High Street").submit()).unwrap();
    assert_eq!(order.address.unwrap().country, "UK");
}

#[test]
fn a_stored_value_that_looks_like_its_defaults_is_not_taken_for_absent() {
    let stored = Some(Address { street: String::new(), country: "UK".into() });
    assert_eq!(lines(&round_trip(stored.edit()).unwrap_err()), ["Street: This needs an answer."]);
}

#[test]
fn a_new_row_takes_the_default_of_a_field_that_the_user_cannot_fill_in() {
    #[derive(Formlet, Debug, PartialEq)]
    struct Line {
        #[formlet(widget = hidden)]
        id: u32,
        #[formlet(disabled)]
        sold: u8,
        item: String,
    }

    let form = form(Vec::<Line>::formlet());
    assert_eq!(form.collect(&Page::of(&form).submit()).unwrap(), []);
    let lines = form.collect(&Page::of(&form).fill("Item", "Tea").submit()).unwrap();
    assert_eq!(lines, [Line { id: 0, sold: 0, item: "Tea".into() }]);
}

#[test]
fn a_hidden_field_with_no_value_and_no_default_names_the_programs_mistake() {
    #[derive(Formlet, Debug)]
    struct Host(#[formlet(widget = hidden)] Ipv4Addr, #[formlet(label = "Name")] String);

    let form = form(Vec::<Host>::formlet());
    let draft = form.collect(&Page::of(&form).fill("Name", "db").submit()).unwrap_err();
    assert_eq!(draft.problems()[0].message(), &Message::HiddenWithoutValue);
}

#[test]
fn a_hidden_empty_text_comes_back() {
    assert_eq!(round_trip(hidden().value(String::new())).unwrap(), "");
}
