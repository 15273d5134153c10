//! A kept `EditForm` draws the very page that a form built for the value would.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use formlets::jiff::civil::{self, Date, DateTime, Time};
use formlets::prelude::*;
use maud::{Render, html};
use proptest::prelude::*;

use crate::page::Page;

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Account {
    #[formlet(skip)]
    id: u32,
    #[formlet(disabled)]
    login: String,
    #[formlet(widget = password)]
    secret: Option<String>,
    #[formlet(widget = hidden)]
    version: u64,
    #[formlet(widget = parsed)]
    host: Ipv4Addr,
    #[formlet(default = 3)]
    seats: i16,
    #[formlet(options = [(1, "One"), (2, "Two")])]
    floor: u8,
    #[formlet(widget = radio)]
    plan: Option<Plan>,
    payment: Payment,
    visit: Option<Appointment>,
    insured: Option<bool>,
    #[formlet(default = true)]
    news: bool,
    photo: Option<Upload>,
    #[formlet(widget = textarea, or_default)]
    notes: String,
}

#[derive(Formlet, Clone, Debug, PartialEq)]
enum Plan {
    Free,
    Paid,
}

#[derive(Formlet, Clone, Debug, PartialEq)]
enum Payment {
    Cash,
    Card { number: String, expires: Date },
    Credit(f64),
}

#[derive(Formlet, Clone, Debug, PartialEq)]
struct Appointment(DateTime, Time);

fn account(text: String, number: u8, flags: [bool; 5]) -> Account {
    let (day, time) = (civil::date(2027, 3, 1), civil::time(9, 30, 0, 0));
    Account {
        id: number.into(),
        login: text.clone(),
        secret: Some(text.clone()),
        version: number.into(),
        host: Ipv4Addr::new(127, 0, 0, number),
        seats: -i16::from(number),
        floor: number % 4,
        plan: flags[0].then_some(if flags[1] { Plan::Free } else { Plan::Paid }),
        payment: match number % 3 {
            0 => Payment::Cash,
            1 => Payment::Card { number: text.clone(), expires: day },
            _ => Payment::Credit(f64::from(number) / 8.0),
        },
        visit: flags[2].then_some(Appointment(day.to_datetime(time), time)),
        insured: flags[3].then_some(flags[1]),
        news: flags[4],
        photo: None,
        notes: text,
    }
}

/// Checks the page of each value, and counts the forms that had to be built to draw them.
fn rebuilds<T: Editable>(values: &[T]) -> usize {
    let built = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&built);
    let edit = EditForm::new(move |value: Formlet<T>| {
        counter.fetch_add(1, Ordering::Relaxed);
        let twice = (value.clone().wrap(|inside| html! { section { (inside) } }), value);
        Form::post("edit", (text("Before").value("mine"), twice, text("After")))
    });
    let drafts: Vec<_> = values.iter().map(|value| edit.draft(value)).collect();
    let rebuilds = built.load(Ordering::Relaxed) - 1;
    for (draft, value) in drafts.iter().zip(values) {
        assert_eq!(draft.render().0, edit.form(value).render().0);
    }
    rebuilds
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn one_form_draws_any_value_of_a_fixed_shape(
        seeds in prop::collection::vec(("[a<>&\"é \n]{0,6}", any::<u8>(), any::<[bool; 5]>()), 4),
    ) {
        let values: Vec<_> = seeds.into_iter().map(|(text, n, flags)| account(text, n, flags)).collect();
        prop_assert_eq!(rebuilds(&values), 0);
    }
}

#[test]
fn a_value_that_could_change_the_markup_gets_a_form_of_its_own() {
    #[derive(Formlet)]
    struct Scaled(#[formlet(with = tenths)] u8);
    fn tenths(label: &str, prefill: Option<&u8>) -> Formlet<u8> {
        u8::editor(label, prefill.map(|whole| whole * 10).as_ref()).map(|tenths| tenths / 10)
    }
    #[derive(Formlet)]
    struct Defaulted(#[formlet(default = Some(3))] Option<u8>);
    #[derive(Formlet)]
    struct Extended(#[formlet(branch("Trial", pure(Plan::Free)))] Plan);

    assert_eq!(rebuilds(&[vec![1u8, 2], vec![]]), 2);
    assert_eq!(rebuilds(&[civil::date(0, 1, 1), civil::date(1, 1, 1)]), 1);
    assert_eq!(rebuilds(&[Scaled(2)]), 1);
    assert_eq!(rebuilds(&[Extended(Plan::Paid)]), 1);
    assert_eq!(rebuilds(&[Defaulted(None), Defaulted(Some(5))]), 1);
    assert_eq!(rebuilds(&[civil::time(9, 30, 15, 0), civil::time(9, 30, 0, 0)]), 1);
}

#[test]
fn saving_an_untouched_edit_page_gives_the_value_back() {
    let edit = EditForm::new(|account| Form::post("edit", account));
    let stored = Account { secret: None, ..account("a<b".into(), 1, [true; 5]) };
    let sent = Page::of(edit.draft(&stored)).submit();
    assert_eq!(edit.form(&stored).collect(&sent).unwrap(), stored);
}

#[test]
fn a_stored_number_that_its_input_cannot_show_is_kept_as_text() {
    #[derive(Formlet)]
    struct Price(#[formlet(places = 2)] f64);

    assert_eq!(rebuilds(&[Price(f64::NAN), Price(1.005), Price(1.5)]), 0);
}
