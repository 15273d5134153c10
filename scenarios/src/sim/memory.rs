//! The simulator's own back end: every node in this process, on this thread.

use std::collections::BTreeMap;
use std::rc::Rc;

use kripke_core::{
    Counters, Deadlock, Disk, Failure, FailureKind, Idle, Incarnation, Node, Output, PrintedCell,
    Query, Rows, Runtime, Time, Tracing,
};
use kripke_lang::WorldId;

use super::backend::{Backend, Compute, Effect, Input, Pick};
use crate::report::Ran;
use crate::scenario::Access;

pub(crate) struct InMemory<'a> {
    runtime: Rc<Runtime>,
    /// A world has none while it is down.
    nodes: Vec<Option<Node>>,
    database: Access<'a>,
    /// The results of queries that have yet to be handed over.
    rows: BTreeMap<(WorldId, u64), Result<Rows, Failure>>,
}

impl<'a> InMemory<'a> {
    pub(crate) fn new(runtime: &Rc<Runtime>, database: Access<'a>) -> Self {
        let worlds = runtime.program().worlds().ids();
        let nodes = worlds.map(|world| Some(Node::new(runtime.clone(), world))).collect();
        Self { runtime: runtime.clone(), nodes, database, rows: BTreeMap::new() }
    }

    #[cold]
    fn query(&mut self, world: WorldId, Query { id, statement }: Query) -> Effect {
        let settings = self.runtime.settings();
        let executed = self.database.execute(&statement, &settings.limits);
        let ran = (settings.tracing == Tracing::On).then(|| Box::new(Ran::of(&executed)));
        self.rows.insert((world, id), executed.rows);
        Effect::Query { id, ran }
    }
}

impl Backend for InMemory<'_> {
    #[inline(always)]
    fn step(
        &mut self,
        world: WorldId,
        now: Time,
        input: Input,
        compute: Compute<&mut Pick<'_>>,
    ) -> Result<bool, Failure> {
        let Some(node) = &mut self.nodes[world.index()] else { return Ok(false) };
        match input {
            Input::Start => node.start(),
            Input::Packet(from, packet) => node
                .handle_packet(now, from, &packet)
                .map_err(|refusal| Failure::new(FailureKind::Error, refusal.to_string()))?,
            Input::Timer(timer) => node.handle_timer(now, timer),
            Input::Slice => {}
            Input::Rows(id) => {
                if let Some(rows) = self.rows.remove(&(world, id)) {
                    node.handle_rows(now, id, rows);
                }
            }
        }
        match compute {
            Compute::Now => node.run(now),
            Compute::Picking(pick) => node.run_with(now, pick),
            Compute::Later => {}
        }
        Ok(node.is_busy())
    }

    #[inline(always)]
    fn poll_effect(&mut self, world: WorldId) -> Option<Effect> {
        Some(match self.nodes[world.index()].as_mut()?.poll_output()? {
            Output::Query(query) => self.query(world, *query),
            output => Effect::Output(output),
        })
    }

    fn crash(&mut self, world: WorldId) {
        self.nodes[world.index()] = None;
        self.rows.retain(|&(owner, _), _| owner != world);
    }

    fn restart(&mut self, world: WorldId, life: Incarnation, disk: &Disk) -> Result<(), Failure> {
        let node = Node::recover(self.runtime.clone(), world, life.into(), disk)?;
        self.nodes[world.index()] = Some(node);
        Ok(())
    }

    fn set_clock(&mut self, world: WorldId, skew: i64) {
        if let Some(node) = &mut self.nodes[world.index()] {
            node.set_clock(skew);
        }
    }

    fn reseed(&mut self, world: WorldId, seed: u64) {
        if let Some(node) = &mut self.nodes[world.index()] {
            node.reseed(seed);
        }
    }

    fn idle(&self, world: WorldId) -> Option<Idle> {
        self.nodes[world.index()].as_ref()?.idle()
    }

    fn counters(&self, world: WorldId) -> Counters {
        self.nodes[world.index()].as_ref().map(Node::counters).unwrap_or_default()
    }

    fn cells(&mut self, world: WorldId, most: usize) -> Vec<PrintedCell> {
        self.nodes[world.index()].as_ref().map(|node| node.printed_cells(most)).unwrap_or_default()
    }

    fn deadlock(&mut self, world: WorldId) -> Deadlock {
        self.nodes[world.index()].as_ref().map(Node::deadlock).unwrap_or_default()
    }
}
