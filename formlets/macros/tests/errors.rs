//! A mistake in a macro's input is reported on the user's own line.

#[test]
fn the_macros_own_errors_point_at_the_mistake() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/ui/binding_syntax.rs");
    cases.compile_fail("tests/ui/derive_settings.rs");
}

#[test]
#[rustversion::attr(not(stable(1.95)), ignore = "the snapshots hold Rust 1.95's wording")]
fn type_errors_point_at_the_mistake() {
    trybuild::TestCases::new().compile_fail("tests/ui/*_types.rs");
}
