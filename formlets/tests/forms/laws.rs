//! Properties of every composition: the idiom laws, distinct names, and prefills that come back.

use std::collections::HashSet;

use formlets::jiff::civil::{Date, DateTime, Time};
use formlets::prelude::*;
use maud::{Render, html};
use proptest::prelude::*;
use proptest::strategy::Strategy;

use crate::page::{Page, encode, form, lines, round_trip, sent};

/// A formlet with a prefill, as data.
#[derive(Clone, Debug)]
enum Shape {
    Pure(u8),
    Text(String, Option<&'static str>),
    Lines(String),
    Integer(i64),
    Decimal(f64),
    Checkbox(bool),
    Radio(usize),
    Many(Vec<bool>),
    Moment(DateTime),
    Blank,
    Wrapped(Box<Shape>),
    Group(Vec<Shape>),
    List(Vec<Shape>, Option<&'static str>),
    Choice(Vec<Shape>, usize),
}

/// Labels that repeat, are empty, or need escaping.
const OPTIONS: [(usize, &str); 4] = [(0, "same"), (1, "same"), (2, ""), (3, "<\"&\n>")];

/// Pins that clash with each other, and with the library's own names.
const PINS: [&str; 9] = ["a", "a", "b[c]", "f0", "f1", "a.0.f0", "a._row", "_row", "_form"];

impl Shape {
    /// Yields a description of its value.
    fn formlet(&self) -> Formlet<String> {
        let show = |value: &dyn std::fmt::Debug| format!("{value:?}");
        let all = |parts: &[Self]| parts.iter().map(Self::formlet).collect::<Vec<_>>();
        match self {
            Self::Pure(value) => pure(value.to_string()),
            Self::Text(value, pin) => {
                pin.iter().fold(text("Text").value(value), |f, pin| f.name(*pin)).into_formlet()
            }
            Self::Lines(value) => textarea("Lines").help("Help").value(value).into_formlet(),
            Self::Integer(value) => integer("Integer").value(*value).map(move |v| show(&v)),
            Self::Decimal(value) => decimal("Decimal").value(*value).map(move |v| show(&v)),
            Self::Checkbox(value) => checkbox("Checkbox").value(*value).map(move |v| show(&v)),
            Self::Radio(value) => radio("Radio", OPTIONS).value(*value).map(move |v| show(&v)),
            Self::Many(ticked) => {
                multi_select("Many", OPTIONS).value(indices(ticked)).map(move |v| show(&v))
            }
            Self::Moment(value) => (
                date("Date").value(value.date()),
                time("Time").value(value.time()),
                datetime("Both").value(*value),
            )
                .map(move |v| show(&v)),
            Self::Blank => integer::<u8>("Blank").optional().map(move |v| show(&v)),
            Self::Wrapped(inner) => inner.formlet().wrap(|inner| html! { section { (inner) } }),
            Self::Group(parts) => fieldset("Group", all(parts)).map(|values| values.join("|")),
            Self::List(rows, pin) => {
                let rows = list("List", || text("Spare")).rows(all(rows)).spare(1);
                pin.iter().fold(rows, |f, pin| f.name(*pin)).map(|values| values.join(";"))
            }
            Self::Choice(branches, chosen) => (all(branches).into_iter())
                .fold(choice("Choice"), |choice, branch| choice.branch("Branch", branch))
                .chosen(chosen % branches.len())
                .into_formlet(),
        }
    }

    /// The same description, worked out without the library.
    fn prefill(&self) -> String {
        let all = |parts: &[Self]| parts.iter().map(Self::prefill).collect::<Vec<_>>();
        match self {
            Self::Pure(value) => value.to_string(),
            Self::Text(value, _) | Self::Lines(value) => value.clone(),
            Self::Integer(value) => value.to_string(),
            Self::Decimal(value) => format!("{value:?}"),
            Self::Checkbox(value) => value.to_string(),
            Self::Radio(value) => value.to_string(),
            Self::Many(ticked) => format!("{:?}", indices(ticked)),
            Self::Moment(value) => format!("{:?}", (value.date(), value.time(), value)),
            Self::Blank => "None".to_owned(),
            Self::Wrapped(inner) => inner.prefill(),
            Self::Group(parts) => all(parts).join("|"),
            Self::List(rows, _) => all(rows).join(";"),
            Self::Choice(branches, chosen) => branches[chosen % branches.len()].prefill(),
        }
    }
}

fn indices(ticked: &[bool]) -> Vec<usize> {
    (0..ticked.len()).filter(|index| ticked[*index]).collect()
}

fn shapes() -> impl Strategy<Value = Shape> {
    use prop::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    let pin = || prop::option::of(prop::sample::select(&PINS[..]));
    let nanoseconds = prop_oneof![Just(0), 0..1_000_000_000];
    let moment = (1..=9999i16, 1..=12i8, 1..=28i8, 0..24i8, 0..60i8, 0..2i8, nanoseconds).prop_map(
        |(year, month, day, hour, minute, second, fraction)| {
            Date::constant(year, month, day)
                .to_datetime(Time::constant(hour, minute, second, fraction))
        },
    );
    let leaf = prop_oneof![
        any::<u8>().prop_map(Shape::Pure),
        ("[ <>&\"'%+=a-cé😀]{1,8}", pin()).prop_map(|(text, pin)| Shape::Text(text, pin)),
        "[\n ]{0,2}[a<&😀][\n </a-z>]{0,8}".prop_map(Shape::Lines),
        any::<i64>().prop_map(Shape::Integer),
        (POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO).prop_map(Shape::Decimal),
        any::<bool>().prop_map(Shape::Checkbox),
        (0..OPTIONS.len()).prop_map(Shape::Radio),
        prop::collection::vec(any::<bool>(), OPTIONS.len()).prop_map(Shape::Many),
        moment.prop_map(Shape::Moment),
        Just(Shape::Blank),
    ];
    leaf.prop_recursive(4, 16, 4, move |inner| {
        let some = |min| prop::collection::vec(inner.clone(), min..4);
        prop_oneof![
            inner.clone().prop_map(|inner| Shape::Wrapped(Box::new(inner))),
            some(0).prop_map(Shape::Group),
            (some(0), pin()).prop_map(|(rows, pin)| Shape::List(rows, pin)),
            (some(1), 0..4usize).prop_map(|(branches, chosen)| Shape::Choice(branches, chosen)),
        ]
    })
}

/// Which fields of a submission to overwrite, and with what.
fn tampering() -> impl Strategy<Value = Vec<Option<&'static str>>> {
    prop::collection::vec(
        prop::option::weighted(0.3, prop::sample::select(&["", "7", "x", "-1.5"][..])),
        1..12,
    )
}

/// Both render the same, and both make the same of a good submission and of a tampered one.
fn assert_same(left: Formlet<String>, right: Formlet<String>, tampering: &[Option<&str>]) {
    let ((left_markup, left), (right_markup, right)) = (left.run(), right.run());
    assert_eq!(left_markup.0, right_markup.0);

    let good = Page::of(left_markup).submit();
    assert_eq!(left.collect(&good).unwrap(), right.collect(&good).unwrap());

    let changed = good
        .iter()
        .zip(tampering.iter().cycle())
        .map(|((name, old), new)| (name, new.unwrap_or(old)));
    let changed = sent(&encode(changed));
    let outcome =
        |result: Result<String, Draft>| result.map_err(|draft| (lines(&draft), draft.render().0));
    assert_eq!(outcome(left.collect(&changed)), outcome(right.collect(&changed)));
}

type Function = Box<dyn FnOnce(String) -> String>;

/// A formlet with effects of its own, which yields a function.
fn function(shape: &Shape) -> Formlet<Function> {
    shape.formlet().map(|own| Box::new(move |argument| format!("{own}({argument})")) as Function)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn identity_law(u in shapes(), tampering in tampering()) {
        assert_same(pure(std::convert::identity).apply(u.formlet()), u.formlet(), &tampering);
    }

    #[test]
    fn composition_law(u in shapes(), v in shapes(), w in shapes(), tampering in tampering()) {
        let compose = |f: Function| move |g: Function| move |x| f(g(x));
        assert_same(
            pure(compose).apply(function(&u)).apply(function(&v)).apply(w.formlet()),
            function(&u).apply(function(&v).apply(w.formlet())),
            &tampering,
        );
    }

    #[test]
    fn homomorphism_law(x in ".*", suffix in ".*", tampering in tampering()) {
        let f = move |x: String| x + &suffix;
        assert_same(pure(f.clone()).apply(pure(x.clone())), pure(f(x)), &tampering);
    }

    #[test]
    fn interchange_law(u in shapes(), x in ".*", tampering in tampering()) {
        let left = function(&u).apply(pure(x.clone()));
        assert_same(left, pure(move |f: Function| f(x)).apply(function(&u)), &tampering);
    }

    #[test]
    fn the_macro_is_the_idiom(u in shapes(), v in shapes(), tampering in tampering()) {
        let sugared = formlet! { { function(&u) => f } { v.formlet() => x } yields f(x) };
        assert_same(sugared, function(&u).apply(v.formlet()), &tampering);
    }

    #[test]
    fn any_composition_has_distinct_names_and_ids(u in shapes(), v in shapes()) {
        let shared = u.formlet();
        let form = form((shared.clone(), v.formlet(), shared));
        // With nothing filled in, the ids of the errors are on the page too.
        let failed = form.collect(&sent("")).err().map(Page::of);
        for page in [Page::of(&form)].into_iter().chain(failed) {
            let ids = page.attrs("[id]", "id");
            prop_assert_eq!(ids.iter().collect::<HashSet<_>>().len(), ids.len(), "{:?}", ids);

            // Radio buttons and row markers repeat a name by design, but never a value with it.
            let repeated = "[type=radio], [name$='._row']";
            let mut names = page.attrs(&format!("[name]:not(button, {repeated})"), "name");
            let pairs: Vec<_> = page.attrs(repeated, "name").into_iter().zip(page.attrs(repeated, "value")).collect();
            prop_assert_eq!(pairs.iter().collect::<HashSet<_>>().len(), pairs.len(), "{:?}", pairs);
            names.extend(pairs.iter().map(|(name, _)| *name).collect::<HashSet<_>>());
            prop_assert_eq!(names.iter().collect::<HashSet<_>>().len(), names.len(), "{:?}", names);
        }
    }

    #[test]
    fn collecting_what_was_rendered_gives_the_prefill_back(shape in shapes()) {
        prop_assert_eq!(round_trip(shape.formlet()).unwrap(), shape.prefill());
    }

    #[test]
    fn a_form_drawn_again_still_gives_the_prefill_back(shape in shapes()) {
        let form = form((shape.formlet(), text("Missing")));
        let again = Page::of(form.collect(&Page::of(&form).submit()).unwrap_err());
        prop_assert_eq!(form.collect(&again.fill("Missing", "here").submit()).unwrap().0, shape.prefill());
    }
}
