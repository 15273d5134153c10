//! A choice between sub-forms.

use formlets::prelude::*;

use crate::page::{Page, form, lines, sent};

#[derive(Clone, Debug, PartialEq)]
enum Pay {
    Card(u64),
    Bank(u64),
    Cash,
}

fn pay() -> formlets::Field<formlets::kind::Branches<Pay>> {
    choice("Pay by")
        .branch("Card", integer("Card number").key("number").map(Pay::Card))
        .branch("Bank", integer("Account").key("number").map(Pay::Bank))
        .branch("Cash", pure(Pay::Cash))
}

#[test]
fn only_the_chosen_branch_is_read_and_the_others_keep_their_text() {
    let form = form(pay());
    let typed = Page::of(&form).fill("Card number", "4x").click("Bank");
    let draft = form.collect(&typed.submit()).unwrap_err();
    assert_eq!(lines(&draft), ["Pay by, Account: This needs an answer."]);

    let again = Page::of(draft);
    assert_eq!((again.values("Card number"), again.is_chosen("Bank")), (vec!["4x"], true));
    assert_eq!(form.collect(&again.fill("Account", "12").submit()).unwrap(), Pay::Bank(12));
}

#[test]
fn a_branch_must_be_chosen_from_those_offered() {
    let form = form(pay());
    assert_eq!(lines(&form.collect(&sent("f1=4")).unwrap_err()), ["Pay by: This needs an answer."]);
    assert_eq!(
        lines(&form.collect(&sent("f0=Gold")).unwrap_err()),
        ["Pay by: Choose one of the options shown."]
    );
}

#[test]
fn an_optional_choice_can_be_cleared_whatever_its_branches_hold() {
    let form = form(pay().chosen(2).optional());
    assert_eq!(form.collect(&Page::of(&form).submit()).unwrap(), Some(Pay::Cash));
    assert_eq!(
        form.collect(&Page::of(&form).fill("Account", "12").click("None").submit()).unwrap(),
        None
    );
}

#[test]
fn a_key_is_looked_up_in_the_chosen_branch() {
    let form = form(pay().satisfies(|_| false, Error::new("Closed.").on("number")));
    assert_eq!(
        lines(&form.collect(&sent("f0=Bank&f2=1")).unwrap_err()),
        ["Pay by, Account: Closed."]
    );
    assert_eq!(lines(&form.collect(&sent("f0=Cash")).unwrap_err()), ["Pay by: Closed."]);
}

#[test]
fn a_choice_without_sub_forms_leaves_the_browser_checking() {
    let page = Page::of(form(choice("Side").branch("Left", pure(0)).branch("Right", pure(1))));
    assert!(page.has("form:not([novalidate]) [type=radio][required]"));
}

#[test]
fn choices_and_lists_nest_in_each_other() {
    let form =
        form(choice("Bill").branch("Later", pure(vec![])).branch("Split", list("Shares", pay)));
    let page = Page::of(&form).click("Split").click("Cash").edit(&form, "Add a row", 0);
    assert_eq!(page.all(".formlet-row").len(), 2);
    assert_eq!(form.collect(&page.submit()).unwrap(), [Pay::Cash]);
}
