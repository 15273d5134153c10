//! A member that takes one step whenever its parent's simulator says so. It has no clock and no
//! timers of its own.

use std::io;
use std::rc::Rc;

use kripke_core::value::Process;
use kripke_core::{Disk, Failure, Output, Packet, Runtime};
use kripke_grpc::Port;
use kripke_lang::WorldId;
use tokio::net::TcpListener;

use super::Member;
use crate::cluster::protocol::{Command, Event, StepEffect, StepRequest, Stepped};
use crate::scenario::Access;
use crate::sim::{Backend, Compute, Effect, InMemory, Input, MOST_CONTENDERS, Pick};

pub(super) async fn run(member: Member, disk: Disk, listener: TcpListener) -> io::Result<()> {
    let (runtime, world, database) =
        (member.runtime.clone(), member.world, member.database.clone());
    let port = Port::accept(&runtime, world, listener).await?;
    let access = database.as_deref().map_or(Access::Nothing, Access::Direct);
    let mut backend = InMemory::new(&runtime, access);
    let recovered = backend.restart(world, member.parent.life, &disk);
    drop(disk);
    Driver { member, runtime, world, port, backend, recovered }.drive().await
}

struct Driver<'a> {
    member: Member,
    runtime: Rc<Runtime>,
    world: WorldId,
    port: Port,
    /// The simulator's own back end, of which only this process's world is used.
    backend: InMemory<'a>,
    /// If the store could not be read, the first step fails.
    recovered: Result<(), Failure>,
}

impl Driver<'_> {
    async fn drive(mut self) -> io::Result<()> {
        loop {
            match self.member.parent.next_command().await {
                Command::Step(step) => self.step(*step).await?,
                Command::Skew(skew) => self.backend.set_clock(self.world, skew),
                Command::Reseed(seed) => self.backend.reseed(self.world, seed),
                Command::PrintCells(most) => {
                    let cells = self.backend.cells(self.world, most);
                    self.member.parent.send(&Event::Cells(cells));
                }
                Command::DescribeDeadlock => {
                    let deadlock = self.backend.deadlock(self.world);
                    self.member.parent.send(&Event::Deadlock(Box::new(deadlock)));
                }
                other => {
                    return Err(io::Error::other(format!("unexpected in lockstep: {other:?}")));
                }
            }
        }
    }

    async fn step(&mut self, step: StepRequest) -> io::Result<()> {
        let input = match step.input {
            Some(input) => input,
            None => {
                let (from, packet) = self.port.receive().await?;
                Input::Packet(from, packet)
            }
        };
        let parent = &mut self.member.parent;
        let mut ask_parent = |ready: &mut dyn Iterator<Item = Process>| {
            parent.send(&Event::Ready(ready.take(MOST_CONTENDERS).collect()));
            let Some(Command::Picked(position)) = parent.block_for_command() else { return 0 };
            position
        };
        let compute: Compute<&mut Pick<'_>> = match step.compute {
            Compute::Now => Compute::Now,
            Compute::Picking(()) => Compute::Picking(&mut ask_parent),
            Compute::Later => Compute::Later,
        };
        let mut packets = Vec::new();
        self.runtime.set_work_done(step.work);
        let stepped = (self.recovered.clone())
            .and_then(|()| self.backend.step(self.world, step.now, input, compute))
            .and_then(|is_busy| self.collect(is_busy, &mut packets));
        self.member.parent.send(&Event::Stepped(stepped.map(Box::new)));
        for (to, packet) in packets {
            self.port.send(to, packet).await;
        }
        Ok(())
    }

    /// Takes the effects of a step, and stores its commits before any of them is made known.
    fn collect(
        &mut self,
        is_busy: bool,
        packets: &mut Vec<(WorldId, Packet)>,
    ) -> Result<Stepped, Failure> {
        let (mut effects, mut commits) = (Vec::new(), Vec::new());
        while let Some(effect) = self.backend.poll_effect(self.world) {
            match &effect {
                Effect::Output(Output::Commit(commit)) => commits.push((**commit).clone()),
                Effect::Query { .. } => self.member.parent.send(&Event::Progress),
                Effect::Output(_) => {}
            }
            effects.push(match effect {
                Effect::Output(Output::Transmit { to, packet, fresh }) => {
                    packets.push((to, packet));
                    StepEffect::Transmit { to, fresh }
                }
                other => StepEffect::Other(other),
            });
        }
        if !commits.is_empty() {
            self.member.store(&commits)?;
        }
        Ok(Stepped {
            effects,
            is_busy,
            idle: self.backend.idle(self.world),
            counters: self.backend.counters(self.world),
            work: self.runtime.work_done(),
        })
    }
}
