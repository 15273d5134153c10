//! `formlet!`. Its compile errors are tested in the macros' own crate.

use formlets::prelude::*;
use maud::html;

use crate::page::sent;

/// Yields `value`, and shows where it was bound.
fn mark(value: u8) -> Formlet<u8> {
    (html! { "[" (value) "]" }, pure(value)).map(|((), value)| value)
}

fn run<T: 'static>(formlet: Formlet<T>) -> (String, T) {
    let (markup, collector) = formlet.run();
    (markup.0, collector.collect(&sent("")).unwrap())
}

#[test]
fn bindings_sit_in_any_element_and_in_order() {
    let sum = formlet! {
        table { tr { td { "a" { mark(1) => a } } td.wide { mark(2) => b } } }
        hr;
        { mark(3) => c }
        "end"
        yields [a, b, c]
    };
    let markup = r#"<table><tr><td>a[1]</td><td class="wide">[2]</td></tr></table><hr>[3]end"#;
    assert_eq!(run(sum), (markup.to_owned(), [1, 2, 3]));
}

#[test]
fn bindings_take_patterns() {
    struct Point {
        x: u8,
        y: u8,
    }
    let point = (mark(1), mark(2)).map(|(x, y)| Point { x, y });
    let all = formlet! {
        { point => Point { x, y: mut height } }
        { (mark(3), mark(4)) => (_, r#type) }
        { match x_is_odd() { true => mark(5), false => mark(6) } => whole @ 0.. }
        yields { height += 10; [x, height, r#type, whole] }
    };
    assert_eq!(run(all).1, [1, 12, 4, 5]);

    fn x_is_odd() -> bool {
        true
    }
}

#[test]
fn all_of_maud_works_around_the_bindings() {
    struct Flag {
        on: bool,
    }
    let (title, holes, pieces) = (String::from("<T>"), 2, Some(Flag { on: true }));
    let formlet = formlet! {
        @let double = |n: u8| -> u8 { match n { 0 => 0, n => n * 2 } };
        h1.yields title={ "a" (title) } { (title) }
        @if let Some(Flag { on }) = pieces { (on) } @else if holes > 9 { "many" } @else { "none" }
        @for n in 0..holes { @match n { 0 => "zero", n => { (double(n)) } } }
        p { { pure(title) => title } }
        yields title.len()
    };
    let markup = r#"<h1 class="yields" title="a&lt;T&gt;">&lt;T&gt;</h1>truezero2<p></p>"#;
    assert_eq!(run(formlet), (markup.to_owned(), 3));
}

#[test]
fn there_may_be_no_bindings_or_more_than_a_tuple_holds() {
    assert_eq!(run(formlet! { yields 1 }), (String::new(), 1));
    assert_eq!(run(formlet! { p { "Hi" } yields 1 }), ("<p>Hi</p>".to_owned(), 1));
    let many = formlet! {
        {mark(1) => a} {mark(2) => b} {mark(3) => c} {mark(4) => d} {mark(5) => e} {mark(6) => f} {mark(7) => g}
        {mark(8) => h} {mark(9) => i} {mark(10) => j} {mark(11) => k} {mark(12) => l} {mark(13) => m}
        yields vec![a, b, c, d, e, f, g, h, i, j, k, l, m]
    };
    assert_eq!(run(many).1, (1..=13).collect::<Vec<_>>());
}
