//! Checks on one field and across several, and where their errors land.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use formlets::Message;
use formlets::prelude::*;

use crate::page::{Page, form, lines, sent};

fn range() -> Formlet<(u8, u8)> {
    formlet! { { integer("Low") => low } { integer("High") => high } yields (low, high) }
}

/// The summary after `error` is raised on two named ranges, with every field good.
fn blame(error: Error) -> Vec<String> {
    let both = formlet! {
        { fieldset("Width", range()) => width }
        { fieldset("Height", range()) => height }
        yields (width, height)
    };
    lines(
        &form(both.satisfies(|_| false, error)).collect(&sent("f1=1&f2=1&f4=1&f5=1")).unwrap_err(),
    )
}

#[test]
fn an_error_lands_on_the_field_that_the_check_names() {
    let form =
        form(range().satisfies(|(low, high)| low <= high, Error::new("Too low.").on("high")));
    assert_eq!(form.collect(&sent("f0=1&f1=2")).unwrap(), (1, 2));
    let page = Page::of(form.collect(&sent("f0=2&f1=1")).unwrap_err());
    assert_eq!(page.attrs("[aria-invalid]", "id"), ["t-f1"]);
    assert_eq!(page.texts("#t-f1-error"), ["Too low."]);
}

#[test]
fn keys_lead_into_nested_formlets() {
    assert_eq!(blame(Error::new("No.").on("height")), ["Height: No."]);
    assert_eq!(blame(Error::new("No.").on("height").on("low")), ["Height, Low: No."]);
}

#[test]
fn an_error_with_an_unknown_key_is_still_shown() {
    assert_eq!(blame(Error::new("No.").on("depth")), ["No."]);
    assert_eq!(blame(Error::new("No.").on("height").on("middle").row(3)), ["Height: No."]);
}

#[test]
fn several_errors_come_in_the_order_of_the_page() {
    let error =
        Error::new("C.").on("height").and(Error::new("B.").on("width").on("high")).and("A.".into());
    assert_eq!(blame(error), ["A.", "Width, High: B.", "Height: C."]);
}

#[test]
fn an_unplaced_error_on_several_fields_goes_on_the_group_around_them() {
    let form = form(fieldset("Size", range().satisfies(|_| false, "No.")));
    let page = Page::of(form.collect(&sent("f1=1&f2=1")).unwrap_err());
    assert_eq!(page.attrs("fieldset", "aria-describedby"), ["t-f0-error"]);
    assert_eq!(page.texts("#t-f0-error"), ["No."]);
}

#[test]
fn a_check_is_skipped_while_its_own_fields_are_bad_but_not_for_others() {
    let form = form((text("Name"), range().satisfies(|_| false, "No.")));
    assert_eq!(
        lines(&form.collect(&sent("f1=1&f2=1")).unwrap_err()),
        ["No.", "Name: This needs an answer."]
    );
    assert_eq!(
        lines(&form.collect(&sent("f0=a&f1=1")).unwrap_err()),
        ["High: This needs an answer."]
    );
}

#[test]
fn an_error_found_after_collecting_can_still_be_placed() {
    let draft = form(range()).reject(&sent("f0=1&f1=2"), Error::new("Just taken.").on("high"));
    let problem = &draft.problems()[0];
    assert_eq!((draft.status(), problem.name(), problem.text()), (422, Some("f1"), "Just taken."));
    assert_eq!(Page::of(draft).values("High"), ["2"]);
}

fn user_name(queries: &Arc<AtomicUsize>) -> Formlet<String> {
    let queries = Arc::clone(queries);
    text("User name").min_length(3).check_async(move |name| {
        let queries = Arc::clone(&queries);
        async move {
            tokio::task::yield_now().await;
            queries.fetch_add(1, Ordering::Relaxed);
            if name == "root" { Err("Taken.".into()) } else { Ok(()) }
        }
    })
}

#[tokio::test]
async fn an_asynchronous_check_is_reported_with_the_other_errors() {
    let queries = Arc::default();
    let form = form((user_name(&queries), integer::<u8>("Age")));
    assert_eq!(form.collect_async(&sent("f0=ada&f1=36")).await.unwrap(), ("ada".into(), 36));
    assert_eq!(
        lines(&form.collect_async(&sent("f0=root&f1=36")).await.unwrap_err()),
        ["User name: Taken."]
    );
    let both = form.collect_async(&sent("f0=root")).await.unwrap_err();
    assert_eq!(lines(&both), ["User name: Taken.", "Age: This needs an answer."]);
    assert_eq!(queries.load(Ordering::Relaxed), 3);
}

#[tokio::test]
async fn an_asynchronous_check_does_not_run_on_a_bad_or_blank_field() {
    let queries = Arc::default();
    let form = form(user_name(&queries).check_async(|_| async { Err("Outer.".into()) }).optional());
    assert_eq!(form.collect_async(&sent("f0=")).await.unwrap(), None);
    assert_eq!(
        form.collect_async(&sent("f0=a")).await.unwrap_err().problems()[0].message(),
        &Message::TooShort(3)
    );
    assert_eq!(queries.load(Ordering::Relaxed), 0);
    assert_eq!(
        lines(&form.collect_async(&sent("f0=root")).await.unwrap_err()),
        ["User name: Taken."]
    );
    assert_eq!(
        lines(&form.collect_async(&sent("f0=ada")).await.unwrap_err()),
        ["User name: Outer."]
    );
}

#[test]
fn plain_collect_refuses_rather_than_skip_an_asynchronous_check() {
    let draft = form(user_name(&Arc::default())).collect(&sent("f0=root")).unwrap_err();
    assert_eq!(draft.status(), 500);
    assert!(lines(&draft)[0].contains("collect_async"));
}

#[test]
fn a_check_that_is_left_to_the_caller_can_borrow_and_is_never_skipped() {
    let number = |label| integer::<u8>(label).check_by_caller();
    let form = form((number("First"), number("Second")));
    let mut seen = Vec::new();
    let mut halve = |number: &mut u8| {
        seen.push(*number);
        match *number {
            0 => return Err("zero"),
            1 => return Ok(Some(Error::new("Too small."))),
            _ => *number /= 2,
        }
        Ok(None)
    };
    let mut collect = |query| {
        let collected = form.collect_with(&sent(query), &mut halve);
        collected.map(|collected| collected.map_err(|draft| lines(&draft)))
    };
    assert_eq!(collect("f0=4&f1=6"), Ok(Ok((2, 3))));
    assert_eq!(collect("f0=8&f1=1"), Ok(Err(vec!["Second: Too small.".to_owned()])));
    assert_eq!(collect("f0=0&f1=9"), Err("zero"));
    assert_eq!(seen, [4, 6, 8, 1, 0]);
    assert!(form.collect(&sent("f0=4&f1=6")).is_err());
}
