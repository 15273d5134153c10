//! What a browser may ask of the server, and what it may see.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use super::rig::{Server, serve};

const GUARDED: &str = include_str!("programs/guarded.kr");

/// The positions of its handlers.
const CHECK: usize = 0;
const TOTAL: usize = 1;
const ASKS: usize = 2;
const BETWEEN: usize = 3;
const LEAVE: usize = 4;
const DIVIDE: usize = 5;
const SHOW: usize = 6;
const PEN: usize = 7;
const CAR: usize = 8;

/// Makes the crossings that a page's handlers would, each of which calls one server function.
pub(super) struct Client(Value);

impl Client {
    pub(super) fn of(server: &Server) -> Self {
        Self(server.get("/").data())
    }

    /// The sealed values in a reply.
    pub(super) fn sealed(reply: &Value) -> Vec<Value> {
        reply["table"].as_array().unwrap().iter().filter(|it| it[0] == "s").cloned().collect()
    }

    fn entry(&self, position: &Value) -> &Value {
        &self.0["table"][position.as_u64().unwrap() as usize]
    }

    /// The label of the server function that a handler names, if any, and the handler's captures.
    fn callee(&self, handler: usize) -> (Option<&str>, Vec<Value>) {
        let events =
            (0..handler).fold(self.entry(&self.0["events"]), |list, _| self.entry(&list[2]));
        let event = self.entry(&self.entry(&events[1])[1]);
        let closure = self.entry(&event[3]).as_array().unwrap();
        let code = self.0["code"].as_str().unwrap();
        let is_defined = |label: &str| code.contains(&format!("$.define(\"{label}\""));
        let own = format!("$.define({}", closure[1]);
        let line = code.lines().find(|line| line.contains(&own)).unwrap();
        let label = line
            .split("$.code(\"")
            .skip(1)
            .map(|it| it.split('"').next().unwrap())
            .find(|it| !is_defined(it));
        (label, closure[2..].iter().map(|it| self.entry(it).clone()).collect())
    }

    pub(super) fn crossing(&self, table: Value, ask: Value) -> Value {
        json!({ "grants": [self.0["grant"]], "table": table, "process": 0, "ask": ask })
    }

    /// The last entry of `table`, if it has any, is the argument. The captures go after it.
    pub(super) fn call(&self, handler: usize, table: &[Value]) -> Value {
        let (label, captures) = self.callee(handler);
        let inputs = Vec::from_iter(table.len().saturating_sub(1)..table.len() + captures.len());
        let ask = match label {
            Some(label) => json!({ "call": { "ticket": 1, "label": label, "inputs": inputs } }),
            // It has captured the function, as a sealed closure.
            None => {
                json!({ "apply": { "ticket": 1, "callee": table.len(), "arguments": inputs[..1] } })
            }
        };
        self.crossing([table, &captures].concat().into(), ask)
    }

    pub(super) fn resume(&self, reply: &Value, value: Value) -> Value {
        self.crossing(
            json!([value]),
            json!({ "resume": { "frames": reply["call"]["frames"], "value": 0 } }),
        )
    }
}

#[track_caller]
fn value(server: &Server, crossing: &Value) -> Value {
    let reply = server.cross(crossing).data();
    reply["table"][reply["value"].as_u64().unwrap() as usize].clone()
}

fn start() -> (Server, Client) {
    let server = serve(GUARDED);
    let client = Client::of(&server);
    (server, client)
}

fn order() -> Vec<Value> {
    let table = json!([
        null,
        7,
        ["c", 1, 0],
        ["f", "0.5"],
        ["v", "Small", 3],
        ["r", ["counts", "kind"], 2, 4]
    ]);
    table.as_array().unwrap().clone()
}

#[test]
fn server_code_and_its_values_do_not_reach_the_browser() {
    let (server, client) = start();
    server
        .get("/")
        .hides("SERVER-ONLY")
        .hides("1000001")
        .hides("ADMIN")
        .hides("negative")
        .hides("\"car\"");
    assert_eq!(value(&server, &client.call(CHECK, &[json!("SERVER-ONLY-VALUE")])), true);
    assert_eq!(value(&server, &client.call(CHECK, &[json!("guess")])), false);
    // Only what the program itself raises is told.
    assert_eq!(server.cross(&client.call(DIVIDE, &[json!(-1)])).data()["error"], "negative");
    server.cross(&client.call(DIVIDE, &[json!(0)])).is(500).hides("division");
}

#[test]
fn a_function_that_the_page_was_not_given_cannot_be_called() {
    let (server, client) = start();
    let mut call = Client(server.get("/admin").data()).call(0, &[]);
    assert_eq!(value(&server, &call), "ADMIN");
    for grants in [json!([]), json!([client.0["grant"]])] {
        call["grants"] = grants;
        server.cross(&call).is(400).shows("not given");
    }
    let closure = json!([["k", call["ask"]["call"]["label"]]]);
    let apply = json!({ "apply": { "ticket": 1, "callee": 0, "arguments": [] } });
    server.cross(&client.crossing(closure, apply)).is(400).shows("not given");
}

#[test]
fn an_argument_of_the_wrong_type_is_refused_at_any_depth() {
    let (server, client) = start();
    assert_eq!(value(&server, &client.call(TOTAL, &order())), 7);
    for (at, entry) in [
        (1, json!("7")),
        (1, json!(7.5)),
        (1, json!(["i", "9223372036854775808"])),
        (2, json!(["c", 1, 1])),
        (3, json!(1)),
        (4, json!(["v", "Big", 3])),
        (4, json!(["v", "Just", 3])),
        (5, json!(["r", ["counts"], 2])),
        (5, json!(["r", ["kind", "counts"], 4, 2])),
        (5, json!(["r", ["counts", "day", "kind"], 2, 1, 4])),
    ] {
        let mut table = order();
        table[at] = entry;
        server.cross(&client.call(TOTAL, &table)).is(400);
    }
    server.cross(&client.call(TOTAL, &[])).is(400);
    let element = |tag| [json!(tag), json!(null), json!(["e", 0, 1, 1, 1]), json!(["c", 2, 1])];
    assert_eq!(value(&server, &client.call(SHOW, &element("p"))), "p");
    server.cross(&client.call(SHOW, &element("p onclick=a"))).is(400);
}

#[test]
fn a_callbacks_result_of_the_wrong_type_is_refused() {
    let (server, client) = start();
    let asked = server.cross(&client.call(ASKS, &[])).data();
    assert_eq!(value(&server, &client.resume(&asked, json!(41))), 42);
    server.cross(&client.resume(&asked, json!("41"))).is(400).shows("type");
}

#[test]
fn a_sealed_capture_cannot_be_replaced_swapped_or_mixed() {
    let (server, client) = start();
    let honest = client.call(BETWEEN, &[json!(1_500_000)]);
    assert_eq!(value(&server, &honest), true);
    let mut replaced = honest.clone();
    replaced["table"][1] = json!(0);
    server.cross(&replaced).is(400).shows("replaced");
    let mut swapped = honest;
    swapped["table"].as_array_mut().unwrap().swap(1, 2);
    server.cross(&swapped).is(400);

    let (pen, mut car) = (client.call(PEN, &[]), client.call(CAR, &[]));
    assert_eq!([value(&server, &pen), value(&server, &car)], ["pen for 1", "car for 9000"]);
    car["table"][1] = pen["table"][1].clone();
    server.cross(&car).is(400).shows("mixed");
}

#[test]
fn a_token_opens_only_for_its_own_purpose() {
    let (server, client) = start();
    let link = server.get("/").link(0).replace("/?_k=", "");
    let frames = server.cross(&client.call(ASKS, &[])).data()["call"]["frames"].clone();
    let (check, held) = (client.call(BETWEEN, &[json!(0)]), client.call(CHECK, &[json!("")]));
    let tokens = [
        json!(link),
        frames,
        client.0["grant"].clone(),
        check["table"][1][1].clone(),
        held["table"][1][1].clone(),
    ];
    for (kind, token) in tokens.iter().enumerate() {
        let (mut granted, mut captured) = (check.clone(), check.clone());
        (granted["grants"][0], captured["table"][1][1]) = (token.clone(), token.clone());
        let apply = json!({ "apply": { "ticket": 1, "callee": 0, "arguments": [1] } });
        let statuses = [
            server.get(&format!("/?_k={}", token.as_str().unwrap())),
            server.cross(&client.resume(&json!({ "call": { "frames": token } }), json!(1))),
            server.cross(&granted),
            server.cross(&captured),
            server.cross(&client.crossing(json!([["s", token], ""]), apply)),
        ];
        let expected = [0, 1, 2, 3, 4].map(|place| if place == kind { 200 } else { 400 });
        assert_eq!(statuses.map(|it| it.status), expected);
    }
}

#[test]
fn a_redirect_from_a_crossing_is_never_a_script() {
    let (server, client) = start();
    let redirect =
        |url| server.cross(&client.call(LEAVE, &[json!(url)])).data()["redirect"].clone();
    assert_eq!([redirect("/next"), redirect("javascript:alert(1)")], ["/next", "about:invalid"]);
}

#[test]
fn a_redirect_waits_for_a_callback_that_follows_it() {
    let server = serve(r#"redirect("/next"); setCookie("c", get client { "" }); page <p/>"#);
    let asked = server.get("/").data();
    let reply = server.cross(&Client(asked.clone()).resume(&asked, json!("told")));
    assert!(reply.header("set-cookie").starts_with("c=told;"));
    assert_eq!(reply.data()["redirect"], "/next");
}

/// Every place in some JSON, as a pointer.
fn places(json: &Value, here: &str) -> Vec<String> {
    let inside: Vec<(String, &Value)> = match json {
        Value::Array(all) => all.iter().enumerate().map(|(at, it)| (at.to_string(), it)).collect(),
        Value::Object(all) => all.iter().map(|(name, it)| (name.clone(), it)).collect(),
        _ => Vec::new(),
    };
    let deeper = inside.into_iter().flat_map(|(step, it)| places(it, &format!("{here}/{step}")));
    deeper.chain([here.into()]).collect()
}

#[test]
fn a_damaged_crossing_is_answered_and_breaks_nothing() {
    let (server, client) = start();
    let asked = server.cross(&client.call(ASKS, &[])).data();
    let jump = json!({ "jump": { "frames": asked["call"]["frames"], "to": 0, "value": 1 } });
    let honest = [
        client.call(TOTAL, &order()),
        client.call(CHECK, &[json!("")]),
        client.call(SHOW, &[json!("p"), json!(null), json!(["e", 0, 1, 1, 1]), json!(["c", 2, 1])]),
        client.call(BETWEEN, &[json!(0)]),
        client.resume(&asked, json!(1)),
        client.crossing(json!([["j", 1], 1]), jump),
    ];
    let parts = honest
        .iter()
        .flat_map(|it| places(it, "").into_iter().map(|at| it.pointer(&at).unwrap().clone()));
    let numbers = prop_oneof![8 => (0..6).prop_map(Value::from), 1 => any::<u64>().prop_map(Value::from), 1 => any::<i64>().prop_map(Value::from)];
    let entry = ("[ifhwcvrketxpajsz]", prop::collection::vec(numbers.clone(), 0..5))
        .prop_map(|(kind, rest)| Value::from([vec![kind.into()], rest].concat()));
    let junk = prop_oneof![numbers, entry, prop::sample::select(Vec::from_iter(parts))];
    let damage = prop::collection::vec((any::<prop::sample::Index>(), junk), 1..3);
    let config =
        Config { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() };
    let config = Config { cases: config.cases.max(1000), ..config };
    let ran = TestRunner::new(config).run(&(0..honest.len(), damage), |(which, damage)| {
        let mut crossing = honest[which].clone();
        for (place, junk) in damage {
            let place = place.get(&places(&crossing, "")).clone();
            *crossing.pointer_mut(&place).unwrap() = junk;
        }
        prop_assert!(matches!(server.cross(&crossing).status, 200 | 400 | 410 | 500));
        Ok(())
    });
    ran.unwrap();
    let deep = "[".repeat(100_000);
    server.ask("POST", "/", &[("content-type", "application/json")], deep).is(400);
    assert_eq!(value(&server, &honest[0]), 7);
}
