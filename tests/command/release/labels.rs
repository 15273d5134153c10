//! The label of each function, and the layout of each frame that can wait in it.

use std::fmt::Write;

use kripke_lang::{FunctionId, Locations, Options, Program, Source, TopLevel, compile};

use super::{files, read, still_has_its_lines};

const WHY: &str = "\
A function's label, or the layout of one of its frames, has changed.

Durable cells and sealed pages hold closures and frames. They name a function by its label, which
is a hash of its bytecode, and a frame by its offset in that function. So users could no longer
open what they have stored. Add to the prelude without editing it, add instructions at the end of
`Op`, and optimize after labelling.";

fn compiled(name: &str, locations: Locations, top_level: TopLevel) -> Program {
    let options = Options { locations, top_level, ..Options::default() };
    compile(Source::new(name, read(name)), &kripke_pages::library(), &options)
        .unwrap_or_else(|error| panic!("{error}"))
}

/// A line for each function: its label, its name, and each offset that a frame can wait at, with
/// the registers that the frame holds there.
fn functions(program: &Program) -> String {
    let mut text = String::new();
    for (function, id) in program.functions().iter().zip((0..).map(FunctionId)) {
        write!(text, "{} {}", function.label, function.name).unwrap();
        for offset in 0..program.body(id).len() as u32 {
            if let Some(live) = program.live_registers(function.entry + offset) {
                write!(text, " {offset}:{live:?}").unwrap();
            }
        }
        text.push('\n');
    }
    text
}

#[test]
fn every_function_of_the_prelude_keeps_its_label_and_frames() {
    let program = compiled("prelude.kr", Locations::Tested, TopLevel::Served);
    still_has_its_lines("prelude.labels", &functions(&program), WHY);
}

#[test]
fn every_form_of_the_language_keeps_its_label_and_frames() {
    for (program, locations, top_level, fixture) in [
        ("varied.kr", Locations::Tested, TopLevel::AtHome, "varied.labels"),
        ("varied.kr", Locations::Inferred, TopLevel::AtHome, "varied-inferred.labels"),
        ("site.kr", Locations::Tested, TopLevel::Served, "site.labels"),
    ] {
        still_has_its_lines(fixture, &functions(&compiled(program, locations, top_level)), WHY);
    }
}

/// A fingerprint covers the label of everything that a program can run.
#[test]
fn every_program_of_the_library_keeps_its_fingerprint() {
    let names = [".kr", ".rpc", ".l5"].into_iter().flat_map(|ending| files("library", ending));
    let mut text = String::new();
    for name in names {
        let program = compiled(&format!("library/{name}"), Locations::Tested, TopLevel::AtHome);
        writeln!(text, "{:016x} {name}", program.fingerprint()).unwrap();
    }
    still_has_its_lines("library.labels", &text, WHY);
}

/// The release compiled these splices to calls of other functions, which guarded nothing.
#[test]
fn a_function_whose_splices_are_now_guarded_keeps_its_label() {
    let text = r#"fun styled(c, more) { <p style="color: {c}; content: '{c}'" {more}/> }
        page <#>{styled("red", [])}</#>"#;
    let options = Options { top_level: TopLevel::Served, ..Options::default() };
    let program =
        compile(Source::new("main.kr", text), &kripke_pages::library(), &options).unwrap();
    assert!(functions(&program).contains("c8975da420dfca6d styled"), "{WHY}");
}
