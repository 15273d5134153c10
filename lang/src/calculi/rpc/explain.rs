//! Walks a reader through one paper's treatment of a term, stage by stage.

use super::choi_chang::{self, Server, Side};
use super::cooper_wadler::{self, Csm, Reverse};
use super::evaluate::too_many_worlds;
use super::infer::{Derivation, infer};
use super::parse::parse;
use super::semantics::{self, Beta};
use super::term::{Mark, Term, Typed};
use crate::Options;
use crate::calculi::arena::{Arena, Work};
use crate::calculi::page::{End, Page, ROWS, Rows};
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
    let mut tour = Tour { arena, file: &file, semantics, steps, page: Page::default() };
    tour.page.heading("Term");
    tour.page.line(file.term);
    tour.locative_type(derivation.as_ref().ok());
    arena.renew_budget();
    let toured = match semantics {
        Semantics::Lambda5 | Semantics::Trampoline => tour.untyped(),
        Semantics::Encoded => tour.typed(&derivation?, Server::Encoded),
        Semantics::Stateful => tour.typed(&derivation?, Server::Stateful),
    };
    toured.map_err(|halt| halt.at(file.term.span))?;
    Ok(tour.page.finish())
}

struct Tour<'a, 'f> {
    arena: &'a Arena,
    file: &'f File<'a, Term<'a>>,
    semantics: Semantics,
    steps: Option<u64>,
    page: Page,
}

impl<'a> Tour<'a, '_> {
    fn locative_type(&mut self, derivation: Option<&Derivation<'a>>) {
        self.page.heading("Type");
        match derivation {
            None => self.page.line("none was found, and this semantics needs none"),
            Some(Derivation { value_type, coercions: 0, .. }) => self.page.line(value_type),
            Some(Derivation { value_type, coercions, .. }) => {
                let coercions = counted(*coercions, "coercion");
                self.page.line(format_args!("{value_type}, given {coercions}"));
            }
        }
    }

    fn untyped(&mut self) -> Work<()> {
        if self.semantics == Semantics::Trampoline && self.file.used.len() <= 2 {
            return self.cooper_wadler();
        }
        self.big_step(self.file.term);
        Ok(())
    }

    fn typed(&mut self, derivation: &Derivation<'a>, server: Server) -> Work<()> {
        self.page.heading("Derivation, with the location of each call (Choi and Chang, Figure 4)");
        self.page.line(derivation.term);
        if self.file.used.len() <= 2 {
            return self.choi_chang(derivation.term, server);
        }
        self.big_step(derivation.term);
        Ok(())
    }

    /// The term's own semantics, which is all that there is for more than two worlds.
    fn big_step<S: Mark>(&mut self, term: &'a Term<'a, S>) {
        let (page, home) = (&mut self.page, self.file.home());
        let relayed = self.semantics != Semantics::Lambda5;
        if relayed {
            page.heading("Translation");
            page.line(format_args!("none: {}", too_many_worlds(self.file)));
        }
        let mut betas = Vec::new();
        let value = semantics::evaluate(self.arena, term, home, &mut betas);
        let crossings = || betas.iter().filter(|beta| beta.crosses());

        let (title, rows) = match self.steps {
            None => ("Crossings", ROWS),
            Some(steps) => ("Applications", usize::try_from(steps).unwrap_or(usize::MAX)),
        };
        page.heading(format_args!(
            "{title}, by the big-step semantics (A Located Lambda Calculus, Figure 5)"
        ));
        let shown = (1..).zip(&betas).filter(|(_, beta)| self.steps.is_some() || beta.crosses());
        for (step, Beta { caller, callee, function, argument }) in shown.take(rows) {
            page.row(format_args!(
                "{step:>4}  {caller} → {callee}  ({function}) {}",
                argument.operand()
            ));
        }
        match (self.steps, crossings().count()) {
            (None, 0) => page.row("none"),
            (None, count) => page.omitted(count),
            (Some(_), _) => {}
        }

        page.heading("Result");
        match value {
            Ok(value) => page.line(value),
            Err(halt) => page.line(format_args!("none: the run is {halt}")),
        }
        let avoids_home = |beta: &Beta<'a, S>| beta.caller != home && beta.callee != home;
        let messages = crossings().map(|beta| if relayed && avoids_home(beta) { 4 } else { 2 });
        page.line(format_args!(
            "{}, {}: {} if each is a call and a return{}",
            counted(betas.len() as u64, "application"),
            counted(crossings().count() as u64, "crossing"),
            counted(messages.sum(), "message"),
            if relayed { ", by way of home" } else { "" },
        ));
    }

    fn cooper_wadler(&mut self) -> Work<()> {
        let Self { arena, file, steps, ref mut page, .. } = *self;
        let alone = cooper_wadler::defunctionalize(arena, file.term)?;
        page.heading("Defunctionalized for one machine (A Located Lambda Calculus, Figure 3)");
        page.line(format_args!("main = {}", alone.main));
        alone.client.print(page);

        let program = cooper_wadler::translate(arena, file.term, file.home())?;
        page.heading("Client, with its trampoline (Figures 7 and 9)");
        page.line(format_args!("main = {}", program.main));
        program.client.print(page);
        page.heading("Server, in continuation-passing style (Figures 7 and 10)");
        program.server.print(page);

        let reverse = Reverse::new(arena, &program, file);
        page.heading("Translated back (Figure 11)");
        page.line(reverse.term(program.main)?);

        arena.renew_budget();
        page.heading(run_heading(steps, "client ; server", "Figure 6"));
        let mut machine = Csm::new(arena, &program);
        let (tally, end) = page.trace(&mut machine, Rows::Messages, steps);
        let value = machine.term();
        arena.renew_budget();
        match (&end, value.integer(), reverse.term(value)) {
            (End::Final, None, Ok(function)) => {
                page.result(format_args!("{value}, which stands for {function}"), tally, end);
            }
            _ => page.result(value, tally, end),
        }
        Ok(())
    }

    fn choi_chang(&mut self, term: &Typed<'a>, server: Server) -> Work<()> {
        let Self { arena, file, steps, ref mut page, .. } = *self;
        let (calculus, compilation, conversion) = match server {
            Server::Encoded => ("state-encoding", "Figure 7", "Figure 8"),
            Server::Stateful => ("stateful", "Figure 11", "Figure 12"),
        };
        let compiled = server.compile(arena, term, file.home())?;
        page.heading(format_args!("In the {calculus} RPC calculus ({compilation})"));
        page.line(compiled);

        let (main, stores) = choi_chang::convert(arena, compiled)?;
        let functions = |side| counted(stores.count(side) as u64, "closed function");
        page.heading(format_args!("Client: {} ({conversion})", functions(Side::Client)));
        page.line(format_args!("main = {main}"));
        stores.print(Side::Client, page);
        page.heading(format_args!("Server: {} ({conversion})", functions(Side::Server)));
        stores.print(Side::Server, page);

        arena.renew_budget();
        page.heading(run_heading(steps, "client | server", conversion));
        let mut machine = server.start(arena, main, &stores);
        let (tally, end) = page.trace(&mut machine, Rows::Messages, steps);
        page.result(machine.term(), tally, end);
        Ok(())
    }
}

fn run_heading(steps: Option<u64>, configuration: &str, figure: &str) -> String {
    let event = if steps.is_some() { "step" } else { "message" };
    format!("Run: `{configuration}` after each {event} ({figure})")
}
