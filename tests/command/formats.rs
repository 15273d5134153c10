//! Files that an earlier release wrote. A fixture is never changed: a new version gets a new one.

use serde_json::Value;

use crate::support::Folder;

const SAVED: &str = include_str!("fixtures/saved-v1.toml");

fn payment() -> Folder {
    Folder::with_program("")
        .and("payment.kr", include_str!("fixtures/payment.kr"))
        .and("saved.toml", SAVED)
}

#[test]
fn a_saved_scenario_of_version_1_replays_and_a_newer_one_is_refused() {
    let ran = payment().kripke("run saved.toml").exits(1).remarks("expected the value `10`");
    assert_eq!(ran.stdout, "20\n");
    let newer = SAVED.replace("format = 1", "format = 2\nnovelty = true");
    let ran = payment().and("saved.toml", newer).kripke("run saved.toml").exits(2);
    ran.remarks("is in format 2").remarks("reads format 1");
}

/// Fields may be added, and figures may change, but a field keeps its name and its type.
#[track_caller]
fn has_the_shape_of(old: &Value, new: &Value, path: &str) {
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}");
    match old {
        Value::Object(fields) => {
            for (name, field) in fields {
                let path = format!("{path}.{name}");
                has_the_shape_of(field, new.get(name).expect(&path), &path);
            }
        }
        Value::Array(items) => {
            items.iter().take(1).for_each(|it| has_the_shape_of(it, &new[0], path))
        }
        _ if path.ends_with(".format") => assert_eq!(old, new),
        _ => {}
    }
}

#[test]
fn a_reader_of_version_1_finds_its_fields_in_every_report() {
    let reports: Value = serde_json::from_str(include_str!("fixtures/reports-v1.json")).unwrap();
    assert_eq!(reports.as_object().unwrap().len(), 3);
    for (command, old) in reports.as_object().unwrap() {
        assert_eq!(old["format"], 1);
        has_the_shape_of(old, &payment().kripke(command).json(), command);
    }
}
