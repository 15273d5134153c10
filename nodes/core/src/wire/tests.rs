//! Values and messages through the encoding and back.

use kripke_lang::{Options, Program, Source, WorldId, compile};
use strum::VariantArray;

use super::{Codec, Message, Outcome};
use crate::failure::ProgramError;
use crate::value::{Head, Value, print, tuple_shape};
use crate::{Detail, FailureKind, Limit, Refusal, library};

const SERVER: WorldId = WorldId(1);

fn program(text: &str) -> Program {
    compile(Source::new("main.kr", text), &library(), &Options::default()).unwrap()
}

fn pair(first: Value, second: Value) -> Value {
    Value::gather(Head::Record(tuple_shape(2)), &mut [first, second])
}

fn bytes_of(value: &Value, program: &Program) -> Vec<u8> {
    Codec::default().encode_value(value, program, WorldId::HOME).unwrap().to_vec()
}

fn sample(program: &Program) -> Value {
    let tag = program.name("Leaf").unwrap();
    let scalars = [Value::Int(i64::MIN), (-0.0).into(), 'é'.into(), SERVER.into(), true.into()];
    pair(Value::list(scalars.into_iter()), Value::variant(tag, "text".into()))
}

#[test]
fn a_value_comes_back_as_it_was() {
    let program = program("Leaf(1)");
    let value = sample(&program);
    let back = Codec::default().decode_value(&bytes_of(&value, &program), &program).unwrap();
    assert_eq!(print(&back, &program, 1000).ok(), print(&value, &program, 1000).ok());
    assert_eq!(bytes_of(&back, &program), bytes_of(&value, &program));
}

#[test]
fn the_bytes_of_a_stored_value_do_not_change() {
    let value = pair(Value::Int(-2), Value::list(["a".into()].into_iter()));
    assert_eq!(bytes_of(&value, &program("()")), [3, 10, 1, b'a', 11, 4, 3, 14, 2]);
}

#[test]
fn a_shared_part_is_written_once() {
    let tree = (0..60).fold(Value::Int(1), |half, _| pair(half.clone(), half));
    assert!(bytes_of(&tree, &program("()")).len() < 300);
}

#[test]
fn deep_nesting_needs_no_recursion() {
    let program = program("()");
    let deep = (0..200_000).fold(Value::Nil, |inner, _| Value::cons(inner, Value::Nil));
    let bytes = bytes_of(&deep, &program);
    let back = Codec::default().decode_value(&bytes, &program).unwrap();
    assert!(bytes_of(&back, &program) == bytes);
}

#[test]
fn a_value_that_is_cut_short_is_refused() {
    let program = program("Leaf(1)");
    let bytes = bytes_of(&sample(&program), &program);
    let cut = Codec::default().decode_value(&bytes[..bytes.len() - 1], &program);
    assert!(matches!(cut, Err(Refusal::Malformed(_))));
}

#[test]
fn a_tag_of_another_program_is_refused() {
    let ours = program("Leaf(1)");
    let foreign = Codec::default().decode_value(&bytes_of(&sample(&ours), &ours), &program("()"));
    assert!(matches!(foreign, Err(Refusal::Foreign(what)) if what.contains("Leaf")));
}

#[test]
fn a_message_past_the_limit_is_not_written() {
    let mail = Message::Mail { process: 0, value: "long enough".into() };
    let error = Codec::default().encode(&mail, &program("()"), [WorldId::HOME, SERVER], 8);
    assert_eq!(error.unwrap_err().detail, Some(Detail::Limit(Limit::Message)));
}

#[test]
fn an_error_keeps_its_kind_and_its_detail() {
    let (program, mut codec) = (program("()"), Codec::default());
    let limits = Limit::VARIANTS.iter().map(|&limit| Some(Detail::Limit(limit)));
    for detail in limits.chain([None, Some(Detail::IllTyped)]) {
        for kind in FailureKind::ALL {
            let outcome = Outcome::Error(ProgramError::new(kind, "why").with_detail(detail));
            let reply = Message::Reply { ticket: 1, pinned: false, outcome };
            let bytes = codec.encode(&reply, &program, [WorldId::HOME, SERVER], 100).unwrap();
            let back = codec.decode(&bytes, &program, SERVER).unwrap();
            let Message::Reply { outcome: Outcome::Error(error), .. } = back else { panic!() };
            assert_eq!((error.kind, error.detail, &*error.message), (kind, detail, "why"));
        }
    }
}
