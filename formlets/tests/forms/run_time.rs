//! Formlets that are shared between threads, or put together from data as an interpreter would.

use std::convert::Infallible;
use std::rc::Rc;

use formlets::prelude::*;
use maud::{PreEscaped, Render, html};

use crate::page::{Page, form, lines, sent};

#[test]
fn one_form_serves_many_threads() {
    let form = form((integer::<usize>("N"), list("Rows", || text("Row"))));
    std::thread::scope(|scope| {
        for number in 0..8 {
            let form = &form;
            scope.spawn(move || {
                let page = Page::of(form).fill("N", &number.to_string());
                assert_eq!(form.collect(&page.submit()).unwrap().0, number);
            });
        }
    });
}

/// A program's form, known only at run time.
enum Term {
    Words(&'static str),
    Number,
    Element(&'static str, Vec<Term>),
    Below(i64, Box<Term>),
}

/// What a formlet yields need not be `Send`, so an interpreter's values may be counted cheaply.
#[derive(Debug, PartialEq)]
enum Value {
    Unit,
    Number(i64),
    Tuple(Rc<[Value]>),
}

fn interpret(term: &Term) -> Formlet<Value> {
    match *term {
        Term::Words(words) => html! { (words) }.map(|()| Value::Unit),
        Term::Number => integer("").map(Value::Number),
        Term::Element(tag, ref children) => (children.iter().map(interpret).collect::<Vec<_>>())
            .map(|values| Value::Tuple(values.into()))
            .wrap(move |inside| PreEscaped(format!("<{tag}>{}</{tag}>", inside.0))),
        Term::Below(max, ref inner) => interpret(inner).check(move |value| match value {
            Value::Number(number) if *number >= max => Err(format!("{number} is too many.").into()),
            _ => Ok(()),
        }),
    }
}

#[test]
fn an_interpreter_composes_formlets_of_its_own_values() {
    let term = Term::Element(
        "section",
        vec![Term::Words("Age"), Term::Below(150, Box::new(Term::Number))],
    );
    let (markup, collector) = interpret(&term).run();
    assert!(Page::of(markup).has("section input[name=f0]"));
    assert_eq!(
        collector.collect(&sent("f0=36")).unwrap(),
        Value::Tuple([Value::Unit, Value::Number(36)].into())
    );

    let draft = collector.collect(&sent("f0=200")).unwrap_err();
    assert_eq!(lines(&draft), ["200 is too many."]);
    assert_eq!(Page::of(draft).attrs("section [aria-invalid]", "value"), ["200"]);
}

#[test]
fn a_machine_that_is_not_send_can_check_the_answers() {
    let form = form((text("Name"), list("Number", || integer::<i64>("Even").check_by_caller())));
    let machine: Rc<dyn Fn(i64) -> bool> = Rc::new(|number| number % 2 == 0);
    let check = |number: &mut i64| Ok((!machine(*number)).then(|| Error::new("That is odd.")));
    let sent = sent("f1._row=0&f1.0.f0=4&f1._row=1&f1.1.f0=7");
    let Ok(collected) = form.collect_with::<_, Infallible>(&sent, check);
    let all_at_once = ["Name: This needs an answer.", "Number 2, Even: That is odd."];
    assert_eq!(lines(&collected.unwrap_err()), all_at_once);
}

#[test]
fn a_draft_moves_to_a_form_with_other_markup() {
    let titled = |title: &str| form((html! { h2 { (title) } }, integer::<u8>("Age")));
    let draft = titled("Old").collect(&sent("f0=many")).unwrap_err();
    let errors = lines(&draft);
    let moved = titled("New").adopt(draft);
    assert_eq!((lines(&moved), moved.status()), (errors, 422));
    assert!(moved.render().0.contains("<h2>New</h2>"));
    assert_eq!(Page::of(moved).attrs("[aria-invalid]", "value"), ["many"]);
}

#[test]
fn a_program_may_have_ten_thousand_fields_or_a_thousand_levels() {
    let wide = Term::Element("div", (0..10_000).map(|_| Term::Number).collect());
    assert_eq!(form(interpret(&wide)).collect(&sent("")).unwrap_err().problems().len(), 10_000);

    let nest = |inner: Formlet<i64>, _| {
        vec![inner].map(|values| values[0]).wrap(|inside| html! { div { (inside) } })
    };
    let (markup, collector) = (0..1_000).fold(integer("N").into_formlet(), nest).run();
    assert_eq!(markup.0.matches("<div>").count(), 1_000);
    assert_eq!(collector.collect(&sent("f0=1")).unwrap(), 1);
}
