//! Input past a limit is refused by name, and large input within the limits works.

use crate::support::{Folder, STRATEGIES};

#[track_caller]
fn fails_at(limit: &str, value: &str, program: &str) {
    let folder = Folder::with_scenario(program, &format!("[limits]\n{limit} = {value}"));
    for row in folder.kripke("compare main.toml --json").rows() {
        assert_eq!(row["failure"]["kind"], "limit", "{row}");
        assert!(
            row["failure"]["message"].as_str().unwrap().contains(&format!("`{limit}` limit")),
            "{row}"
        );
    }
}

#[test]
fn endless_loops_run_out_of_work() {
    fails_at("work", "1_000_000", "fun f() { f() } f()");
    fails_at(
        "work",
        "9_000_000",
        "var xs = [1..100000]; fun f(n) { n == 0 || f(n - 1) && xs == xs } f(1000000)",
    );
    fails_at("work", "1_000_000", "fun f() { get server { () }; f() } f()");
    fails_at("work", "1_000_000", "var Again(k) = escape k in Again(k); k(Again(k)) + 1");
}

#[test]
fn endless_recursion_runs_out_of_depth() {
    fails_at("depth", "500", "fun f() { 1 + f() } f()");
    fails_at("depth", "500", "fun f() { escape k in 1 + f() } f()");
    fails_at("depth", "500", "fun up() server { 1 + down() } fun down() client { 1 + up() } up()");
}

#[test]
fn growing_data_runs_out_of_memory() {
    fails_at("memory", "'4 MiB'", "fun f(s) { f(s ^^ s) } f(\"a\")");
    fails_at("memory", "'4 MiB'", "fun f(xs) { f(1 :: xs) } f([])");
    fails_at("memory", "'4 MiB'", "fun f() { print(\"again\"); f() } f()");
    fails_at(
        "memory",
        "'4 MiB'",
        "fun grow(t, n) { if (n == 0) t else grow(Node(t, t), n - 1) } grow(Leaf, 60)",
    );
    fails_at("memory", "'2 GiB'", "[0..9223372036854775807]");
}

#[test]
fn intermediate_results_do_not_count_against_memory() {
    let program = r#"fun list(n) { if (n == 0) [] else list(n - 1) ++ [n] }
        fun text(n) { if (n == 0) "" else text(n - 1) ^^ "0123456789" }
        (length(list(1500)), strlen(text(3000)))"#;
    let ran = Folder::with_scenario(program, "[limits]\nmemory = '8 MiB'").kripke("run main.toml");
    assert_eq!(ran.exits(0).stdout, "(1500, 30000)\n");
}

#[test]
fn a_large_message_is_refused_in_either_direction() {
    fails_at("message", "1000", "fun f(xs) server { length(xs) } f([1..1000])");
    fails_at("message", "1000", "get server { [1..1000] }");
    fails_at("message", "1000", "get server { implode(replicate(1000, 'a')) }");
}

#[test]
fn a_message_past_the_default_of_grpc_arrives() {
    let program = "fun f(s, n) { if (n == 0) s else f(s ^^ s, n - 1) } var s = f(\"abc\", 21); strlen(get server { s })";
    let rows = Folder::with_program(program)
        .kripke("compare main.kr --net grpc --json --strategies lambda5,trampoline")
        .rows();
    assert!(rows.iter().all(|row| row["value"] == "6291456"), "{rows:?}");
}

#[test]
fn deep_nesting_is_refused_until_the_limit_is_raised() {
    for (open, inner, close) in [
        ("(", "1", ")"),
        ("[", "", "]"),
        ("{", "1", "}"),
        ("<a>", "", "</a>"),
        ("fun () {", "1", "}"),
    ] {
        let nested = |depth| format!("{}{inner}{}", open.repeat(depth), close.repeat(depth));
        Folder::with_program(nested(990)).kripke("run main.kr").exits(0);
        Folder::with_program(open.repeat(200_000))
            .kripke("run main.kr")
            .exits(2)
            .remarks("limit of 1000");
        Folder::with_scenario(&nested(3_000), "[limits]\nnesting = 4000")
            .kripke("run main.toml")
            .exits(0);
    }
}

#[test]
fn a_long_list_block_or_chain_is_not_nesting() {
    let many = |part: &str| part.repeat(20_000);
    for (program, value) in [
        (format!("length([{}])", many("1, ")), "20000"),
        (format!("var x = 0; {} x", many("var x = x + 1; ")), "20000"),
        (format!("{}0", many("1 + ")), "20000"),
        (format!("length({}[])", many("1 :: ")), "20000"),
        (format!("{}true", many("true && ")), "true"),
        (format!("{}7", many("if (false) 0 else ")), "7"),
        (format!("fun f() {{ 0 }} {} f()", many("fun f() { 1 } ")), "1"),
    ] {
        assert_eq!(
            Folder::with_program(program)
                .kripke("run main.kr --strategy mixed")
                .exits(0)
                .stdout
                .trim(),
            value
        );
    }
}

#[test]
fn a_chain_has_a_limit_that_grows_with_the_one_on_nesting_but_arithmetic_has_none() {
    let run = |program: &str, nesting| {
        Folder::with_scenario(program, &format!("[limits]\nnesting = {nesting}"))
            .kripke("run main.toml")
    };
    for (before, link, after) in [
        ("", "1 :: ", "[]"),
        ("", "- ", "1"),
        ("", "true && ", "true"),
        ("1", " |> id", ""),
        ("", "if (false) 0 else ", "1"),
        ("fun (x", " : Int", ") { x }"),
    ] {
        let program = [before, &link.repeat(2_500), after].concat();
        run(&program, 4).exits(2).remarks("limit of 2000 links");
        run(&program, 6).exits(0);
    }
    assert_eq!(run(&("3 * 2 - 5 + ".repeat(2_500) + "0"), 4).stdout, "2500\n");
}

/// The checker counts its work, so each of these would be refused if it copied the row each time.
#[test]
fn thousands_of_tags_and_fields_are_checked() {
    let each = |part: fn(u32) -> String| (0..4_000).map(part).collect::<String>();
    for program in [
        format!("switch (T3) {{ {} }}", each(|n| format!("case T{n} -> {n} "))),
        format!("length([{}])", each(|n| format!("T{n}, "))),
        format!("fun f(r) {{ {} 0 }} 1", each(|n| format!("r.a{n} + "))),
        format!(
            "var r = ({}); {} 0",
            each(|n| format!("a{n} = 1, ")),
            each(|n| format!("r.a{n} + "))
        ),
    ] {
        Folder::with_program(program).kripke("check main.kr").exits(0);
    }
}

#[test]
fn types_that_double_are_stopped() {
    let doubling: String =
        (1..40).map(|n| format!("fun f{n}(x) {{ f{0}(f{0}(x)) }}\n", n - 1)).collect();
    Folder::with_program(format!("fun f0(x) {{ (x, x) }}\n{doubling}"))
        .kripke("check main.kr")
        .exits(2)
        .remarks("limit");
}

#[test]
fn too_many_worlds_and_too_much_source_are_refused() {
    Folder::with_program("world a, b[10000]; 1")
        .kripke("run main.kr")
        .exits(2)
        .remarks("limit of 10000");
    Folder::with_program("world a, b[64]; 1")
        .kripke("run main.kr --net grpc")
        .exits(2)
        .remarks("`processes` limit of 64");
    Folder::with_program(" ".repeat((16 << 20) + 1))
        .kripke("run main.kr")
        .exits(2)
        .remarks("`source` limit");
    let ran = Folder::with_program("world a, b[9999]; sum(for (w <- b) [get w { 1 }])")
        .kripke("run main.kr");
    assert_eq!(ran.stdout, "9999\n");
}

#[test]
fn deep_values_are_sent_compared_printed_and_dropped_without_recursion() {
    let program =
        "fun nest(t, n) { if (n == 0) t else nest(Next((depth = n, inner = [t])), n - 1) }
        fun chain(f, n) { if (n == 0) f else chain(fun () { 1 + f() }, n - 1) }
        var (deep, f) = (nest(End, 100000), chain(fun () { 0 }, 100000));
        if (get server { deep } == deep && get server { f() } == 100000) deep else End";
    let printed = Folder::with_program(program).kripke("run main.kr").exits(0).stdout;
    assert_eq!(printed.matches("Next(depth = ").count(), 100_000);
}

#[test]
fn nested_crossings_cost_bytes_in_proportion() {
    let bytes = |depth: u64, strategy| {
        let program = format!(
            "fun up(n) server {{ if (n == 0) 0 else 1 + down(n - 1) }} fun down(n) client {{ 1 + up(n - 1) }} up({depth})"
        );
        Folder::with_program(program)
            .kripke(&format!("run main.kr --json --strategy {strategy}"))
            .json()["bytes"]
            .as_u64()
            .unwrap()
    };
    for strategy in STRATEGIES {
        assert!(bytes(4_000, strategy) < 11 * bytes(400, strategy), "{strategy}");
    }
}
