//! What `kripke explain` prints for a `.rpc` term: each stage of one paper's translation, and a run.

use super::choi_chang::{self, Server, Side};
use super::cooper_wadler::{self, Csm, Reverse};
use super::evaluate::too_many_worlds;
use super::infer::{Derivation, infer};
use super::parse::parse;
use super::semantics::{self, Beta};
use super::term::{Mark, Term, Typed};
use crate::Options;
use crate::calculi::arena::{Arena, EvalResult};
use crate::calculi::document::{DEFAULT_ROWS, Document, TraceEnd, TraceRows};
use crate::calculi::reader::File;
use crate::calculi::run::Semantics;
use crate::counted;
use crate::diagnostic::Result;

pub(in crate::calculi) fn explain(
    arena: &Arena,
    text: &str,
    options: &Options,
    semantics: Semantics,
    steps: Option<u64>,
) -> Result<String> {
    let file = parse(arena, text, options)?;
    let derivation = infer(arena, file.term, file.home());
    let mut explainer =
        Explainer { arena, file: &file, semantics, steps, document: Document::default() };
    explainer.document.heading("Term");
    explainer.document.line(file.term);
    explainer.locative_type(derivation.as_ref().ok());
    arena.renew_budget();
    let explained = match semantics {
        Semantics::Lambda5 | Semantics::Trampoline => explainer.untyped(),
        Semantics::Encoded => explainer.typed(&derivation?, Server::Encoded),
        Semantics::Stateful => explainer.typed(&derivation?, Server::Stateful),
    };
    explained.map_err(|error| error.at(file.term.span))?;
    Ok(explainer.document.finish())
}

struct Explainer<'a, 'f> {
    arena: &'a Arena,
    file: &'f File<'a, Term<'a>>,
    semantics: Semantics,
    steps: Option<u64>,
    document: Document,
}

impl<'a> Explainer<'a, '_> {
    fn locative_type(&mut self, derivation: Option<&Derivation<'a>>) {
        self.document.heading("Type");
        match derivation {
            None => self.document.line("none was found, and this semantics needs none"),
            Some(Derivation { value_type, coercions: 0, .. }) => self.document.line(value_type),
            Some(Derivation { value_type, coercions, .. }) => {
                let coercions = counted(*coercions, "coercion");
                self.document.line(format_args!("{value_type}, given {coercions}"));
            }
        }
    }

    fn untyped(&mut self) -> EvalResult<()> {
        if self.semantics == Semantics::Trampoline && self.file.used.len() <= 2 {
            return self.cooper_wadler();
        }
        self.big_step(self.file.term);
        Ok(())
    }

    fn typed(&mut self, derivation: &Derivation<'a>, server: Server) -> EvalResult<()> {
        self.document
            .heading("Derivation, with the location of each call (Choi and Chang, Figure 4)");
        self.document.line(derivation.term);
        if self.file.used.len() <= 2 {
            return self.choi_chang(derivation.term, server);
        }
        self.big_step(derivation.term);
        Ok(())
    }

    /// The term's own semantics, which is all that there is for more than two worlds.
    fn big_step<S: Mark>(&mut self, term: &'a Term<'a, S>) {
        let (document, home) = (&mut self.document, self.file.home());
        let relayed = self.semantics != Semantics::Lambda5;
        if relayed {
            document.heading("Translation");
            document.line(format_args!("none: {}", too_many_worlds(self.file)));
        }
        let mut betas = Vec::new();
        let value = semantics::evaluate(self.arena, term, home, &mut betas);
        let crossings = || betas.iter().filter(|beta| beta.crosses());

        let (title, rows) = match self.steps {
            None => ("Crossings", DEFAULT_ROWS),
            Some(steps) => ("Applications", usize::try_from(steps).unwrap_or(usize::MAX)),
        };
        document.heading(format_args!(
            "{title}, by the big-step semantics (A Located Lambda Calculus, Figure 5)"
        ));
        let shown = (1..).zip(&betas).filter(|(_, beta)| self.steps.is_some() || beta.crosses());
        for (step, Beta { caller, callee, function, argument }) in shown.take(rows) {
            document.row(format_args!(
                "{step:>4}  {caller} → {callee}  ({function}) {}",
                argument.operand()
            ));
        }
        match (self.steps, crossings().count()) {
            (None, 0) => document.row("none"),
            (None, count) => document.omitted(count),
            (Some(_), _) => {}
        }

        document.heading("Result");
        match value {
            Ok(value) => document.line(value),
            Err(error) => document.line(format_args!("none: the run is {error}")),
        }
        let avoids_home = |beta: &Beta<'a, S>| beta.caller != home && beta.callee != home;
        let messages = crossings().map(|beta| if relayed && avoids_home(beta) { 4 } else { 2 });
        document.line(format_args!(
            "{}, {}: {} if each is a call and a return{}",
            counted(betas.len() as u64, "application"),
            counted(crossings().count() as u64, "crossing"),
            counted(messages.sum(), "message"),
            if relayed { ", by way of home" } else { "" },
        ));
    }

    fn cooper_wadler(&mut self) -> EvalResult<()> {
        let Self { arena, file, steps, ref mut document, .. } = *self;
        let alone = cooper_wadler::defunctionalize(arena, file.term)?;
        document.heading("Defunctionalized for one machine (A Located Lambda Calculus, Figure 3)");
        document.line(format_args!("main = {}", alone.main));
        alone.client.print(document);

        let program = cooper_wadler::translate(arena, file.term, file.home())?;
        document.heading("Client, with its trampoline (Figures 7 and 9)");
        document.line(format_args!("main = {}", program.main));
        program.client.print(document);
        document.heading("Server, in continuation-passing style (Figures 7 and 10)");
        program.server.print(document);

        let reverse = Reverse::new(arena, &program, file);
        document.heading("Translated back (Figure 11)");
        document.line(reverse.term(program.main)?);

        arena.renew_budget();
        document.heading(run_heading(steps, "client ; server", "Figure 6"));
        let mut machine = Csm::new(arena, &program);
        let (counts, end) = document.trace(&mut machine, TraceRows::Messages, steps);
        let value = machine.term();
        arena.renew_budget();
        match (&end, value.integer(), reverse.term(value)) {
            (TraceEnd::Final, None, Ok(function)) => {
                document.result(format_args!("{value}, which stands for {function}"), counts, end);
            }
            _ => document.result(value, counts, end),
        }
        Ok(())
    }

    fn choi_chang(&mut self, term: &Typed<'a>, server: Server) -> EvalResult<()> {
        let Self { arena, file, steps, ref mut document, .. } = *self;
        let (calculus, compilation, conversion) = match server {
            Server::Encoded => ("state-encoding", "Figure 7", "Figure 8"),
            Server::Stateful => ("stateful", "Figure 11", "Figure 12"),
        };
        let compiled = server.compile(arena, term, file.home())?;
        document.heading(format_args!("In the {calculus} RPC calculus ({compilation})"));
        document.line(compiled);

        let (main, stores) = choi_chang::convert(arena, compiled)?;
        let functions = |side| counted(stores.count(side) as u64, "closed function");
        document.heading(format_args!("Client: {} ({conversion})", functions(Side::Client)));
        document.line(format_args!("main = {main}"));
        stores.print(Side::Client, document);
        document.heading(format_args!("Server: {} ({conversion})", functions(Side::Server)));
        stores.print(Side::Server, document);

        arena.renew_budget();
        document.heading(run_heading(steps, "client | server", conversion));
        let mut machine = server.start(arena, main, &stores);
        let (counts, end) = document.trace(&mut machine, TraceRows::Messages, steps);
        document.result(machine.term(), counts, end);
        Ok(())
    }
}

fn run_heading(steps: Option<u64>, configuration: &str, figure: &str) -> String {
    let event = if steps.is_some() { "step" } else { "message" };
    format!("Run: `{configuration}` after each {event} ({figure})")
}
