//! What the checks of some runs have had to look at, and so how much it means that they passed.

use std::collections::{BTreeMap, BTreeSet};

use kripke_lang::{Diagnostic, FunctionId, Program, Site};

use crate::Evaluation;

/// What the checks saw in one run, or in several together.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    /// For each name that `sometimes` was given, the number of runs in which its condition held.
    goals: BTreeMap<String, u64>,
    /// The calls of `sometimes` that were evaluated.
    goal_sites: BTreeSet<Site>,
    /// For each recorded object, whether an operation on it gave a result.
    objects: BTreeMap<String, bool>,
    pub(super) has_written_cells: bool,
    /// One for each object that was left undecided, in the first run that left any so.
    undecided: Vec<Diagnostic>,
    inconclusive_runs: u64,
}

impl Evidence {
    /// The most names of `sometimes`, and of objects, that are kept. A program can compute them.
    pub(crate) const MOST_NAMES: usize = 10_000;

    /// How many names a sentence lists.
    const MOST_LISTED: usize = 10;

    pub(super) fn add_evaluation(&mut self, Evaluation { site, name, holds }: Evaluation) {
        self.goal_sites.insert(site);
        if let Some(runs) = entry(&mut self.goals, name) {
            *runs |= u64::from(holds);
        }
    }

    pub(super) fn add_object(&mut self, name: String, has_result: bool) {
        if let Some(known) = entry(&mut self.objects, name) {
            *known |= has_result;
        }
    }

    pub(super) fn set_undecided(&mut self, undecided: Vec<Diagnostic>) {
        self.inconclusive_runs = u64::from(!undecided.is_empty());
        self.undecided = undecided;
    }

    /// Adds that of later runs of the same program.
    pub fn absorb(&mut self, later: Self) {
        for (name, runs) in later.goals {
            entry(&mut self.goals, name).into_iter().for_each(|total| *total += runs);
        }
        self.goal_sites.extend(later.goal_sites);
        later.objects.into_iter().for_each(|(name, has_result)| self.add_object(name, has_result));
        self.has_written_cells |= later.has_written_cells;
        self.inconclusive_runs += later.inconclusive_runs;
        if self.undecided.is_empty() {
            self.undecided = later.undecided;
        }
    }

    /// In how many runs the check of linearizability reached a limit before it had a verdict.
    pub fn inconclusive_runs(&self) -> u64 {
        self.inconclusive_runs
    }

    /// Each name of a `sometimes`, with the number of runs in which its condition held.
    pub fn goals<'a>(&'a self, program: &'a Program) -> BTreeMap<&'a str, u64> {
        let written = program.declared().goals.iter().filter_map(|goal| goal.name.as_deref());
        let evaluated = self.goals.iter().map(|(name, &runs)| (name.as_str(), runs));
        written.map(|name| (name, 0)).chain(evaluated).collect()
    }

    /// A sentence on the conditions of `sometimes` that never held, if there are any.
    pub fn unmet_goals(&self, program: &Program) -> Option<String> {
        if self.goals.len() > Self::MOST_NAMES {
            return Some(format!("`sometimes` is past the limit of {} names", Self::MOST_NAMES));
        }
        let unmet = self.goals(program).into_iter().filter(|&(_, runs)| runs == 0);
        let named = unmet.map(|(name, _)| match self.goals.get(name) {
            Some(_) => format!("{name:?}"),
            None => format!("{name:?} (never evaluated)"),
        });
        let evaluated: BTreeSet<_> = self.goal_sites.iter().map(|&it| program.place(it)).collect();
        let computed = program.declared().goals.iter().filter(|goal| goal.name.is_none());
        let unnamed = computed
            .map(|goal| program.place_of_goal(goal))
            .filter(|place| !evaluated.contains(place))
            .map(|place| format!("the one at {place} (never evaluated)"));
        listed(named.chain(unnamed)).map(|list| format!("no run made a `sometimes` true: {list}"))
    }

    /// A warning for each check that had nothing to look at, or that reached no verdict.
    pub fn warnings(&self, program: &Program) -> Vec<Diagnostic> {
        let mut warnings: Vec<_> = self.undecided.iter().take(Self::MOST_LISTED).cloned().collect();
        let idle = self.objects.iter().filter(|&(_, &has_result)| !has_result);
        if let Some(names) = listed(idle.map(|(name, _)| format!("`{name}`"))) {
            warnings.push(
                Diagnostic::warning(format!("no recorded operation succeeded on {names}")).note(
                    "a history with no results is always linearizable, so this proves nothing",
                ),
            );
        }
        if self.objects.is_empty() && mentions_record(program) {
            warnings.push(
                Diagnostic::warning("no operation was recorded")
                    .note("`record` was never reached, so linearizability was not checked"),
            );
        }
        let declared = program.declared();
        if declared.has_conditions() && !declared.cells.is_empty() && !self.has_written_cells {
            warnings.push(
                Diagnostic::warning("no cell was written")
                    .note("each `invariant` and `eventually` saw only the cells' first values"),
            );
        }
        warnings
    }
}

/// The entry for a name. Once the map has one name too many, it takes no more.
fn entry<T: Default>(map: &mut BTreeMap<String, T>, name: String) -> Option<&mut T> {
    let has_room = map.len() <= Evidence::MOST_NAMES;
    (has_room || map.contains_key(&name)).then(|| map.entry(name).or_default())
}

fn listed(mut items: impl Iterator<Item = String>) -> Option<String> {
    let mut shown: Vec<_> = items.by_ref().take(Evidence::MOST_LISTED).collect();
    if let more @ 1.. = items.count() {
        shown.push(format!("and {more} more"));
    }
    (!shown.is_empty()).then(|| shown.join(", "))
}

fn mentions_record(program: &Program) -> bool {
    let functions = (0..program.functions().len() as u32).map(FunctionId);
    let own = functions.filter(|&id| !program.is_library(program.function(id).entry));
    own.chain([FunctionId::MAIN])
        .flat_map(|id| program.mentioned_by(id))
        .any(|id| program.is_library_function(id, "record"))
}
