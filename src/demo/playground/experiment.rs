//! What a visitor asks for, and the limits that it is simulated within.

use std::convert::Infallible;
use std::fmt::Write;

use kripke_core::{Delivery, Strategy, Tracing};
use kripke_lang::{Diagnostic, Source};
use kripke_scenarios::{Row, Scenario, simulate};

/// Characters in a program.
pub(super) const MOST_SOURCE: usize = 10_000;
pub(super) const MOST_WORLDS: u8 = 16;

/// For each run. An eighth of the memory bounds its trace, and so the size of the page.
const LIMITS: &str = "nesting = 100\nwork = 3_000_000\nmemory = \"4 MiB\"\ntime = \"60s\"";

#[derive(Debug, Clone)]
pub(super) struct Experiment {
    pub program: String,
    /// The name of its file, whose ending gives the language. Nothing is read from it.
    pub name: &'static str,
    /// The size of every family of worlds.
    pub family: Option<u8>,
    pub strategies: Vec<Strategy>,
    pub delivery: Delivery,
    pub faults: Faults,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Faults {
    /// The chances for each packet, in percent.
    pub drop: u8,
    pub duplicate: u8,
    pub seed: u32,
    /// The number of a message to lose.
    pub lose: Option<u16>,
    /// A world, and the number of the message that it crashes after.
    pub crash: Option<(String, u16)>,
}

/// An experiment that has been run.
pub(super) struct Results {
    pub scenario: Scenario,
    /// The scenario's file.
    pub text: String,
    pub rows: Vec<Row>,
}

/// Which part of an experiment is wrong.
pub(super) enum InputError {
    Program(Diagnostic),
    Worlds(Diagnostic),
    Faults(Diagnostic),
}

impl Experiment {
    pub(super) fn run(&self) -> Result<Results, InputError> {
        // The parts are added one at a time, so that an error is shown at the right field.
        let mut text = format!(
            "program = {:?}\ndelivery = {:?}\nseed = {}\ntimeout = \"5s\"\n\n\
             [limits]\nworlds = {MOST_WORLDS}\n{LIMITS}\n",
            self.name,
            self.delivery.name(),
            self.faults.seed
        );
        let plain = self.scenario(&text).map_err(InputError::Program)?;
        if let Some(size) = self.family {
            text += &resized(&plain, size).map_err(InputError::Worlds)?;
            self.scenario(&text).map_err(InputError::Worlds)?;
        }
        text += &self.faults.tables();
        let mut scenario = self.scenario(&text).map_err(InputError::Faults)?;

        let run = |it: &Scenario, tracing| Ok::<_, Infallible>(simulate(it, tracing, &mut |_| {}));
        let measure = |&strategy| {
            scenario.strategy = strategy;
            let Ok(mut row) = Row::measure(&scenario, None, |it| run(it, Tracing::Off));
            let Ok(()) = row.trace(&scenario, |it| run(it, Tracing::On));
            row
        };
        let rows = self.strategies.iter().map(measure).collect();
        Ok(Results { scenario, text, rows })
    }

    fn scenario(&self, text: &str) -> Result<Scenario, Diagnostic> {
        Scenario::of_texts(Source::new(self.name, &self.program), &Source::new("main.toml", text))
    }
}

fn resized(scenario: &Scenario, size: u8) -> Result<String, Diagnostic> {
    let program = scenario.program()?;
    let sizes: String =
        program.worlds().families().map(|(name, _)| format!("\"{name}\" = {size}\n")).collect();
    if sizes.is_empty() {
        let error = Diagnostic::new("this program has no family of worlds");
        return Err(error.hint("declare one with `world home, node[3];`, or leave the size blank"));
    }
    Ok(format!("\n[worlds]\n{sizes}"))
}

impl Faults {
    /// The form lets a world's name hold nothing that could end its string.
    fn tables(&self) -> String {
        let Self { drop, duplicate, lose, crash, .. } = self;
        let mut text = format!("\n[network]\ndrop = \"{drop}%\"\nduplicate = \"{duplicate}%\"\n");
        if let Some(message) = lose {
            _ = write!(text, "\n[[fault]]\nkind = \"drop\"\nmessage = {message}\n");
        }
        if let Some((world, message)) = crash {
            _ = write!(
                text,
                "\n[[fault]]\nkind = \"crash\"\nworld = \"{world}\"\n\
                 after_message = {message}\nfor = \"50ms\"\n"
            );
        }
        text
    }
}
