//! What a browser sends must have the type that its page gives it.
//!
//! Values are written here as trees, with each part in the place of its position in the table.

use std::cell::Cell;
use std::sync::Arc;

use kripke_lang::Program;
use kripke_scenarios::Scenario;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use super::guards::Client;
use super::http::Page;
use super::rig::{Server, serve};

const TYPED: &str = include_str!("programs/typed.kr");
const PASSWORD: &str = "HUNTER2";
const UNCHANGED: &str = "2 1 1 2";

/// A server, and the grants that a visitor has been given.
struct Visitor {
    server: Server,
    program: Arc<Program>,
    page: Value,
    grants: Vec<Value>,
}

impl Visitor {
    fn of(program: &str) -> Self {
        let server = serve(program);
        let scenario = Scenario::load(&server.folder.path().join("main.kr"));
        let program = scenario.and_then(|it| it.served()).unwrap_or_else(|it| panic!("{it}"));
        let page = server.get("/").data();
        Self { grants: vec![page["grant"].clone()], server, program, page }
    }

    /// The label of the last function with this name, which is the program's if the prelude has one too.
    #[track_caller]
    fn label(&self, name: &str) -> String {
        let function = self.program.functions().iter().rfind(|it| it.name == name);
        function.unwrap_or_else(|| panic!("no function is called {name}")).label.to_string()
    }

    #[track_caller]
    fn function(&self, name: &str) -> Value {
        json!(["k", self.label(name)])
    }

    fn adding(&self, amount: Value) -> Value {
        json!(["k", self.label("a function in adding"), amount])
    }

    /// The closure of the page's first event handler.
    fn handler(&self) -> Value {
        self.page["table"].as_array().unwrap().iter().find(|it| it[0] == "k").unwrap().clone()
    }

    /// Sends values, and what `ask` makes of their positions.
    fn send(&self, values: &[Value], ask: impl FnOnce(Vec<usize>) -> Value) -> Page {
        let mut table = Vec::new();
        let ask = ask(values.iter().map(|value| flatten(value, &mut table)).collect());
        self.server
            .cross(&json!({ "grants": self.grants, "table": table, "process": 0, "ask": ask }))
    }

    #[track_caller]
    fn call(&self, name: &str, inputs: &[Value]) -> Page {
        self.call_label(1, &self.label(name), inputs)
    }

    fn call_label(&self, ticket: u64, label: &str, inputs: &[Value]) -> Page {
        self.send(
            inputs,
            |at| json!({ "call": { "ticket": ticket, "label": label, "inputs": at } }),
        )
    }

    /// Calls a function that calls back, and keeps the grant that comes with its reply.
    #[track_caller]
    fn start(&mut self, name: &str, inputs: &[Value]) -> Value {
        let reply = self.call(name, inputs).data();
        self.grants.extend(reply.get("grant").cloned());
        reply
    }

    fn resume(&self, asked: &Value, value: Value) -> Page {
        let frames = &asked["call"]["frames"];
        self.send(&[value], |at| json!({ "resume": { "frames": frames, "value": at[0] } }))
    }

    fn jump(&self, asked: &Value, to: Value, value: Value) -> Page {
        let frames = &asked["call"]["frames"];
        self.send(
            &[to, value],
            |at| json!({ "jump": { "frames": frames, "to": at[0], "value": at[1] } }),
        )
    }

    #[track_caller]
    fn cells(&self) -> String {
        self.server.get("/cells").output()
    }
}

/// How many items of an entry come before its parts.
fn head_length(entry: &[Value]) -> usize {
    match entry[0].as_str().unwrap() {
        "c" | "e" | "t" | "x" => 1,
        "v" | "r" | "k" => 2,
        _ => entry.len(),
    }
}

fn flatten(value: &Value, table: &mut Vec<Value>) -> usize {
    let mut entry = value.clone();
    if let Value::Array(entry) = &mut entry {
        let head = head_length(entry);
        entry[head..].iter_mut().for_each(|part| *part = flatten(part, table).into());
    }
    table.push(entry);
    table.len() - 1
}

fn tag(name: &str) -> Value {
    json!(["v", name, ["r", []]])
}

fn list(items: Vec<Value>) -> Value {
    items.into_iter().rfold(Value::Null, |tail, head| json!(["c", head, tail]))
}

fn place(tags: Vec<Value>) -> Value {
    json!(["r", ["city", "tags"], "Rome", list(tags)])
}

/// The entries of one kind in a reply.
fn entries(reply: &Value, kind: &str) -> Vec<Value> {
    reply["table"].as_array().unwrap().iter().filter(|it| it[0] == kind).cloned().collect()
}

#[test]
fn a_row_is_closed_where_the_page_uses_it() {
    let visitor = Visitor::of(TYPED);
    visitor.call("vote", &[tag("Nothing")]).is(400);
    visitor.call("describe", &[tag("Yes")]).is(200).shows("yes");
    visitor.call("describe", &[tag("No")]).is(400).hides(PASSWORD);
    visitor.call("greet", &[json!(["r", ["name"], "Bo"])]).is(200).shows("Hello, Bo");
    visitor.call("greet", &[json!(["r", ["name", "password"], "Bo", "x"])]).is(400);
    assert_eq!(visitor.cells(), UNCHANGED);
    visitor.call("vote", &[tag("No")]).is(200);
    assert_eq!(visitor.cells(), "3 1 1 2");
}

#[test]
fn a_row_that_nothing_closes_takes_no_new_tag() {
    let visitor = Visitor::of(
        r#"durable votes = [Yes, No];
        fun vote(v) server { store(votes, v :: load(votes)) }
        page <button l:onclick="{vote(Yes)}">{intToXml(length(load(votes)))}</button>"#,
    );
    visitor.call("vote", &[tag("Nothing")]).is(400);
    visitor.call("vote", &[tag("No")]).is(200);
    assert_eq!(visitor.server.get("/").texts("button"), ["3"]);
}

#[test]
fn a_type_variable_stands_for_one_type_that_the_page_gives_it() {
    let visitor = Visitor::of(TYPED);
    let push = |cell, value| visitor.call("push", &[visitor.function(cell), value]);
    for (cell, value) in [
        ("votes", tag("Nothing")),
        ("votes", json!("more")),
        ("notes", tag("Yes")),
        ("places", place(vec![json!(["v", "Just", "1"])])),
        ("rules", visitor.function("always")),
        ("rules", visitor.adding(json!("2"))),
        ("twice", json!(1)),
    ] {
        push(cell, value).is(400).shows("type");
    }
    assert_eq!(visitor.cells(), UNCHANGED);
    push("votes", tag("Yes")).is(200);
    push("notes", json!("more")).is(200);
    push("places", place(vec![tag("Nothing")])).is(200);
    push("rules", visitor.adding(json!(5))).is(200);
    assert_eq!(visitor.cells(), "3 2 2 6 2");

    visitor.call("echo", &[list(vec![json!(1), json!(2)])]).is(200);
    visitor.call("echo", &[list(vec![json!(1), json!("2")])]).is(400);
    visitor.call("echo", &[json!("text")]).is(400);
}

#[test]
fn a_function_must_have_its_whole_type_as_the_page_uses_it() {
    let mut visitor = Visitor::of(TYPED);
    visitor.call("search", &[visitor.function("isLong")]).is(200).shows("Adalbert").hides(PASSWORD);
    visitor.call("project", &[visitor.function("nameOf")]).is(200).hides(PASSWORD);
    visitor.call("count", &[visitor.function("always")]).is(200);
    for (name, argument) in [
        ("search", visitor.handler()),
        ("search", visitor.function("twice")),
        ("search", visitor.function("nameOf")),
        // These have types that would fit, but not on this page.
        ("search", visitor.function("always")),
        ("project", visitor.function("same")),
        ("project", visitor.function("echo")),
    ] {
        visitor.call(name, &[argument]).is(400).shows("type").hides(PASSWORD);
    }
    visitor.grants.push(visitor.server.get("/admin").data()["grant"].clone());
    visitor.call("search", &[visitor.function("always")]).is(200).shows(PASSWORD);
    visitor.call("project", &[visitor.function("same")]).is(200).shows(PASSWORD);
}

#[test]
fn a_sealed_closure_is_called_only_at_the_types_of_its_page() {
    let visitor = Visitor::of(
        r#"var users = [(name = "Adalbert", password = "HUNTER2")];
        fun project(f) server { map(f, users) }
        fun nameOf(user) server { user.name }
        fun same(x) { x }
        ignore(project(same));
        page <button l:onclick="{print(same(hd(project(nameOf))))}"/>"#,
    );
    let project = |name| {
        let values = [Client::sealed(&visitor.page).remove(0), visitor.function(name)];
        visitor.send(
            &values,
            |at| json!({ "apply": { "ticket": 1, "callee": at[0], "arguments": [at[1]] } }),
        )
    };
    project("nameOf").is(200).shows("Adalbert").hides(PASSWORD);
    project("same").is(400).hides(PASSWORD);
}

#[test]
fn a_result_must_have_the_type_that_the_frames_wait_for() {
    let mut visitor = Visitor::of(TYPED);
    let vote = visitor.start("collectVote", &[]);
    let note = visitor.start("collect", &[visitor.function("notes")]);
    let keep = visitor.start("searchAsked", &[]);
    for (asked, value) in [
        (&vote, json!("text")),
        (&vote, tag("Nothing")),
        (&note, tag("Yes")),
        (&keep, visitor.function("always")),
        (&keep, visitor.handler()),
    ] {
        visitor.resume(asked, value).is(400).hides(PASSWORD);
    }
    assert_eq!(visitor.cells(), UNCHANGED);
    visitor.resume(&vote, tag("Yes")).is(200);
    visitor.resume(&note, json!("text")).is(200);
    visitor.resume(&keep, visitor.function("isLong")).is(200).shows("Adalbert");
    assert_eq!(visitor.cells(), "3 2 1 2");
}

#[test]
fn a_continuation_cannot_stand_in_for_a_function_of_another_type() {
    let mut visitor = Visitor::of(TYPED);
    let left = visitor.start("leave", &[]);
    let exit = entries(&left, "s").remove(0);
    let whole = entries(&visitor.start("pause", &[]), "s").remove(0);
    for continuation in [json!(["j", 0]), exit, whole] {
        visitor.call("search", &[continuation]).is(400).shows("type").hides(PASSWORD);
    }
    let asked = visitor.start("invert", &[]);
    let exit = entries(&asked, "s").remove(0);
    visitor.jump(&asked, exit.clone(), json!("true")).is(400).shows("type");
    visitor.jump(&left, exit.clone(), json!(true)).is(400).shows("not the frames");
    visitor.jump(&asked, exit, json!(true)).is(200);
}

#[test]
fn a_value_on_its_way_to_a_continuation_goes_nowhere_else() {
    let mut visitor = Visitor::of(TYPED);
    let (left, guarded) = (visitor.start("leave", &[]), visitor.start("guard", &[]));
    let inner = visitor.label("`get` in guard");
    let exit = entries(&guarded, "z");

    // Under the ticket of the frames that it leaves to, the call would take their place.
    visitor.call_label(1, &inner, &exit).is(400).hides(PASSWORD);
    let jumped = visitor.call_label(2, &inner, &exit).hides(PASSWORD).data();
    let (to, value) = (entries(&jumped, "s").remove(0), entries(&jumped, "z").remove(0));
    for elsewhere in [json!(["j", 0]), entries(&left, "s").remove(0)] {
        visitor.jump(&left, elsewhere.clone(), value.clone()).is(400).hides(PASSWORD);
        visitor.jump(&guarded, elsewhere, value.clone()).hides(PASSWORD);
    }
    let reply = visitor.jump(&guarded, to, value).data();
    assert_eq!(reply["table"][reply["value"].as_u64().unwrap() as usize], PASSWORD.len());
}

#[test]
fn a_sealed_capture_cannot_be_moved_to_code_that_shows_it() {
    let visitor = Visitor::of(
        r#"fun echo(x) server { x }
        fun row(secret, isPublic) {
          if (isPublic) <a l:onclick="{ignore(echo(<b l:onclick="{print(secret)}"/>))}"/>
          else <a l:onclick="{ignore(get server { strlen(secret) })}"/>
        }
        page <#>{row("open", true)}{row("HUNTER2", false)}</#>"#,
    );
    let handlers = visitor.program.functions().iter().filter(|it| it.name == "a function in row");
    let shows = handlers.map(|it| it.label.to_string()).nth(1).unwrap();
    let echo = |secret: Value| {
        let event = json!(["r", ["1", "2"], "onclick", ["k", shows, secret]]);
        visitor.call("echo", &[list(vec![json!(["e", "b", null, null, list(vec![event])])])])
    };
    echo(json!("open")).is(200).shows("open");
    echo(json!(1)).is(400);
    echo(entries(&visitor.page, "z").remove(0)).is(400).hides(PASSWORD);
}

#[test]
fn a_value_that_shares_its_parts_is_checked_in_time() {
    let visitor = Visitor::of(
        r#"fun depth(tree) server { ignore(tree); 1 }
        fun grow(n) { if (n == 0) Leaf else { var half = grow(n - 1); Fork(half, half) } }
        page <button l:onclick="{ignore(depth(grow(200)))}"/>"#,
    );
    let send = |leaf: &str| {
        let mut table = vec![json!(["r", []]), json!(["v", leaf, 0])];
        for _ in 0..200 {
            let half = table.len() - 1;
            table.extend([json!(["r", ["1", "2"], half, half]), json!(["v", "Fork", half + 1])]);
        }
        let call =
            json!({ "ticket": 1, "label": visitor.label("depth"), "inputs": [table.len() - 1] });
        visitor
            .server
            .cross(&Client::of(&visitor.server).crossing(table.into(), json!({ "call": call })))
    };
    send("Leaf").is(200);
    send("Nothing").is(400).shows("this page does not use");
}

/// Any well-formed value, made of `leaves` and of the program's tags and fields.
fn any_value(leaves: Vec<Value>, adding: String) -> impl Strategy<Value = Value> {
    const TAGS: &[&str] = &["Yes", "No", "Just", "Nothing", "Ok"];
    const SHAPES: &[&[&str]] = &[&["name"], &["name", "password"], &["city", "tags"], &["1", "2"]];
    select(leaves).prop_recursive(2, 6, 2, move |part| {
        let adding = adding.clone();
        let record = |(shape, parts): (&[&str], [Value; 2])| {
            Value::from([&[json!("r"), json!(shape)], &parts[..shape.len()]].concat())
        };
        prop_oneof![
            prop::collection::vec(part.clone(), 1..3).prop_map(list),
            (select(TAGS), part.clone()).prop_map(|(tag, payload)| json!(["v", tag, payload])),
            (select(SHAPES), [part.clone(), part.clone()]).prop_map(record),
            part.prop_map(move |amount| json!(["k", adding, amount])),
        ]
    })
}

/// A pointer to each value in a tree. A list's tail is left out, since only a list can stand there.
fn parts(value: &Value, here: String) -> Vec<String> {
    let mut found = Vec::new();
    if let Value::Array(entry) = value {
        for at in head_length(entry)..entry.len() {
            let mut inside = parts(&entry[at], format!("{here}/{at}"));
            inside.truncate(inside.len() - usize::from(entry[0] == "c" && at == 2));
            found.extend(inside);
        }
    }
    found.push(here);
    found
}

#[test]
fn no_well_formed_crossing_spoils_a_cell_or_shows_a_password() {
    enum Ask {
        Call(&'static str),
        Resume(Value),
    }
    let mut visitor = Visitor::of(TYPED);
    let [vote, keep, left, paused] =
        ["collectVote", "searchAsked", "leave", "pause"].map(|name| visitor.start(name, &[]));
    let function = |name| visitor.function(name);
    let honest = [
        (Ask::Call("vote"), vec![tag("Yes")]),
        (Ask::Call("push"), vec![function("votes"), tag("No")]),
        (Ask::Call("push"), vec![function("notes"), json!("more")]),
        (Ask::Call("push"), vec![function("places"), place(vec![tag("Nothing")])]),
        (Ask::Call("push"), vec![function("rules"), visitor.adding(json!(2))]),
        (Ask::Call("describe"), vec![tag("Yes")]),
        (Ask::Call("search"), vec![function("isLong")]),
        (Ask::Call("project"), vec![function("nameOf")]),
        (Ask::Call("count"), vec![function("always")]),
        (Ask::Resume(vote), vec![tag("Yes")]),
        (Ask::Resume(keep), vec![function("isLong")]),
    ];
    let send = |ask: &Ask, values: &[Value]| match ask {
        Ask::Call(name) => visitor.call(name, values),
        Ask::Resume(asked) => visitor.resume(asked, values[0].clone()),
    };
    for (ask, values) in &honest {
        send(ask, values).is(200);
    }

    let functions =
        "votes notes places rules vote greet describe echo isLong nameOf always same twice ignore";
    let mut leaves: Vec<_> = functions.split(' ').map(function).collect();
    leaves.extend([json!(1), json!("text"), json!(true), json!(null), json!(["r", []])]);
    leaves.extend([json!(["f", "0.5"]), json!(["p", 2]), json!(["a", 0]), json!(["j", 0])]);
    leaves.extend([tag("Yes"), tag("No"), tag("Nothing"), visitor.handler()]);
    leaves.extend([entries(&left, "s"), entries(&paused, "s")].concat());
    let value = prop_oneof![
        2 => select(leaves.clone()),
        1 => any_value(leaves, visitor.label("a function in adding")),
    ];
    let config =
        Config { rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..Config::default() };
    let cases = config.cases.max(1000);
    let mutation = (0..honest.len(), any::<Index>(), any::<Index>(), value);
    let accepted = Cell::new(0);
    let mut runner = TestRunner::new(Config { cases, ..config });
    let ran = runner.run(&mutation, |(which, input, part, other)| {
        let (ask, mut values) = (&honest[which].0, honest[which].1.clone());
        let input = input.get_mut(&mut values);
        let part = part.get(&parts(input, String::new())).clone();
        *input.pointer_mut(&part).unwrap() = other;
        let reply = send(ask, &values);
        // A 500 would mean that something ill typed had started to run.
        prop_assert!(matches!(reply.status, 200 | 400), "{reply:?}");
        prop_assert!(!reply.body.contains(PASSWORD), "{reply:?}");
        if reply.status == 200 {
            accepted.set(accepted.get() + 1);
            prop_assert_eq!(visitor.server.get("/cells").status, 200);
        }
        Ok(())
    });
    ran.unwrap();
    assert!((cases / 100..cases / 2).contains(&accepted.get()), "{accepted:?} were accepted");
    assert_ne!(visitor.cells(), UNCHANGED);
}
