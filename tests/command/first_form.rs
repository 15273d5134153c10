//! The programs in the manual's chapters on pages.

use crate::serve::rig::Server;
use crate::support::Folder;

fn programs(manual: &str) -> Vec<Server> {
    let blocks = manual.split("```").filter_map(|block| block.strip_prefix("kr\n"));
    let serve = |text| Server::start(Folder::with_program(text).and("public/a", ""), "", &[]);
    blocks.map(serve).collect()
}

#[test]
fn the_first_form_grows_as_the_manual_says() {
    let [hello, one_step, two_steps] = &programs(include_str!("../../docs/first-form.md"))[..]
    else {
        panic!("the chapter has three programs");
    };
    assert_eq!(hello.get("/").texts("h1"), ["Lunch"]);

    let thanks = one_step.submit(&one_step.get("/"), &[("Name", "<b>Ada"), ("People", "2")]);
    assert_eq!(thanks.texts("p"), ["A table for 2, <b>Ada."]);

    let first = two_steps.get("/");
    let again = two_steps.submit(&first, &[("Name", "Ada"), ("People", "12")]);
    assert_eq!(again.status, 422);
    assert_eq!(again.texts(".formlet-error"), ["We seat 1 to 8, not 12."]);
    let second = two_steps.submit(&again, &[("People", "2")]);
    assert_eq!(second.texts("label"), ["Dish 1", "Dish 2"]);
    let done = two_steps.submit(&second, &[("Dish 2", "2")]);
    assert_eq!(done.texts("p"), ["Thank you, Ada. That is soup and pie."]);
}

#[test]
fn each_program_in_the_reference_serves_a_page() {
    let servers = programs(include_str!("../../docs/pages.md"));
    assert!(servers.len() >= 4);
    for server in servers {
        assert_eq!(server.get("/").status, 200);
    }
}
