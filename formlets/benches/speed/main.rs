//! formlets beside hand-written maud and `serde_urlencoded`, on the same form of twenty fields.
//!
//! Each pair is checked to give the same output before it is timed.

mod by_hand;
mod profile;

use std::hint::black_box;

use by_hand::{Errors, Typed};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use formlets::prelude::*;
use maud::Render;
use profile::{GOOD, Profile};

fn form() -> Form<Profile> {
    Form::post("p", Profile::formlet()).submit("Save")
}

fn render(criterion: &mut Criterion) {
    let form = form();
    let (typed, errors) = (Typed::default(), Errors::default());
    assert_eq!(form.render().0, by_hand::page(&typed, &errors).0);
    let mut group = criterion.benchmark_group("render_blank");
    group.bench_function("maud", |b| {
        b.iter(|| by_hand::page(black_box(&typed), black_box(&errors)))
    });
    group.bench_function("formlets", |b| b.iter(|| black_box(&form).render()));
    group.finish();

    let bad = GOOD.replace("age=36", "age=200");
    let draft = form.collect(&Submission::from_urlencoded(&bad).unwrap()).unwrap_err();
    let typed: Typed = serde_urlencoded::from_str(&bad).unwrap();
    let errors = std::array::from_fn(|field| (field == 9).then_some("Enter 150 or less."));
    assert_eq!(draft.render().0, by_hand::page(&typed, &errors).0);
    let mut group = criterion.benchmark_group("render_with_an_error");
    group.bench_function("maud", |b| {
        b.iter(|| by_hand::page(black_box(&typed), black_box(&errors)))
    });
    group.bench_function("formlets", |b| b.iter(|| black_box(&draft).render()));
    group.finish();

    let profile: Profile = serde_urlencoded::from_str(GOOD).unwrap();
    let edit = EditForm::new(|profile| Form::post("p", profile).submit("Save"));
    let (ours, theirs) = (
        || edit.draft(black_box(&profile)).render(),
        || by_hand::edit_page(black_box(&profile), black_box(&[None; 20])),
    );
    let rebuilt = || edit.form(black_box(&profile)).render();
    assert_eq!(ours().0, theirs().0);
    assert_eq!(rebuilt().0, theirs().0);
    let mut group = criterion.benchmark_group("render_edit_page");
    group.bench_function("maud", |b| b.iter(theirs));
    group.bench_function("formlets", |b| b.iter(ours));
    group.bench_function("built_anew", |b| b.iter(rebuilt));
    group.finish();
}

fn collect(criterion: &mut Criterion) {
    let form = form();
    let ours = || form.collect(&Submission::from_urlencoded(black_box(GOOD)).unwrap()).unwrap();
    let theirs = || serde_urlencoded::from_str::<Profile>(black_box(GOOD)).unwrap();
    assert_eq!(ours(), theirs());
    let mut group = criterion.benchmark_group("collect");
    group.bench_function("serde_urlencoded", |b| b.iter(theirs));
    group.bench_function("formlets", |b| b.iter(ours));
    group.finish();
}

fn rows(criterion: &mut Criterion) {
    let form = Form::post("l", list("Guests", || (text("Name"), integer::<u8>("Age"))));
    let mut group = criterion.benchmark_group("list");
    for rows in [10, 100, 1_000] {
        let body = |age: &str| -> String {
            (0..rows)
                .map(|row| format!("f0._row={row}&f0.{row}.f0=Guest+{row}&f0.{row}.f1={age}&"))
                .collect()
        };
        let collect = |body: &str| form.collect(&Submission::from_urlencoded(body).unwrap());
        let (good, bad) = (body("30"), body("old"));
        assert_eq!(collect(&good).unwrap().len(), rows);
        assert_eq!(collect(&bad).unwrap_err().problems().len(), rows);

        group.throughput(Throughput::Elements(rows as u64));
        group.bench_function(BenchmarkId::new("collect", rows), |b| {
            b.iter(|| collect(&good).unwrap())
        });
        group.bench_function(BenchmarkId::new("fail_every_row_and_render", rows), |b| {
            b.iter(|| collect(&bad).unwrap_err().render());
        });
    }
    group.finish();
}

criterion_group!(benches, render, collect, rows);
criterion_main!(benches);
