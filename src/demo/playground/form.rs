//! The form that describes an experiment.

use formlets::Field;
use formlets::kind::Scalar;
use formlets::prelude::*;
use kripke_core::{Delivery, Strategy};

use super::experiment::{Experiment, Faults, MOST_SOURCE, MOST_WORLDS};

const LANGUAGES: [(&str, &str); 3] =
    [("main.kr", "Kripke"), ("main.rpc", "RPC calculus"), ("main.l5", "Lambda 5")];

/// The form, filled in with `start`.
pub(super) fn form(start: &Experiment) -> Form<Experiment> {
    let program = (textarea("Program").name("program").value(&start.program))
        .max_length(MOST_SOURCE)
        .attr("rows", "14")
        .attr("spellcheck", "false")
        .attr("autocapitalize", "off");
    let language = select("Language", LANGUAGES).name("language").value(start.name);
    let family = integer("Worlds in each family").name("family").min(1).max(MOST_WORLDS - 1);
    let family = prefilled(family, start.family).placeholder("As declared").optional();
    let strategies = checkboxes("Strategies", Strategy::ALL.map(|it| (it, it.name())))
        .name("strategies")
        .value(start.strategies.clone())
        .min_items(1);
    let delivery = select("Delivery", Delivery::ALL.map(|it| (it, it.name())))
        .name("delivery")
        .value(start.delivery);
    let faults = faults(&start.faults);
    let experiment = formlet! {
        div.bench {
            div {
                { program => program }
                div.columns { { language => name } { family => family } }
            }
            div {
                { strategies => strategies }
                { delivery => delivery }
                { faults => faults }
            }
        }
        yields Experiment { program, name, family, strategies, delivery, faults }
    };
    Form::post("playground", experiment).attr("action", "#results").submit("Run")
}

fn faults(start: &Faults) -> Formlet<Faults> {
    let percent = |label, name, value| integer::<u8>(label).name(name).max(100).value(value);
    let message = |label, name| integer::<u16>(label).name(name).min(1);
    let (crashed, after) = start.crash.clone().unzip();
    let world = (text("Crash the world").name("crash").value(crashed.unwrap_or_default()))
        .max_length(40)
        .pattern(r"[A-Za-z0-9_']+", "Give the name of one world.")
        .attr("autocapitalize", "off");
    let drop = percent("Drop, %", "drop", start.drop);
    let duplicate = percent("Duplicate, %", "duplicate", start.duplicate);
    let seed = integer("Seed").name("seed").value(start.seed);
    let lose = prefilled(message("Lose message", "lose"), start.lose).placeholder("Its number");
    let after = message("After message", "after").value(after.unwrap_or(1));
    let faults = formlet! {
        div.columns {
            { drop => drop }
            { duplicate => duplicate }
            { seed => seed }
            { lose.optional() => lose }
            { world.placeholder("Its name").optional() => world }
            { after => after }
        }
        yields Faults { drop, duplicate, seed, lose, crash: world.map(|world| (world, after)) }
    };
    fieldset("Faults", faults).into_formlet()
}

fn prefilled<T>(field: Field<Scalar<T>>, start: Option<T>) -> Field<Scalar<T>> {
    match start {
        Some(start) => field.value(start),
        None => field,
    }
}
