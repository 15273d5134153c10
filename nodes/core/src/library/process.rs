//! Processes and their mailboxes, time, and chance.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

use super::context::{Context, Deferred, Wait};
use crate::failure::{ProgramError, Result};
use crate::value::memory::Lease;
use crate::value::{Call, Head, Process, Value};
use crate::wire::Message;
use crate::{Life, Time};

/// How many messages may wait for a peer before their senders are slowed, or told that it is gone.
const MOST_BACKLOG: usize = 4096;

/// The mailboxes of the processes that belong to one world, by number.
#[derive(Debug)]
pub(crate) struct Mailboxes {
    queues: BTreeMap<u64, VecDeque<Value>>,
    /// The number of this life's run of the function that the world runs.
    resident: u64,
    /// The number of the latest process.
    last: u64,
    /// How many messages are in all the queues.
    unread: usize,
    lease: Lease,
}

impl Mailboxes {
    pub(super) fn new(life: Life) -> Self {
        let resident = life.first_process() + Process::RESIDENT;
        Self {
            queues: BTreeMap::new(),
            resident,
            last: resident,
            unread: 0,
            lease: Lease::default(),
        }
    }

    /// Opens the mailbox of a new process, and gives its number.
    pub(crate) fn open(&mut self) -> u64 {
        self.last += 1;
        // When the count has carried, it must not give a number that looks like a resident's.
        while Life::serial(self.last) <= Process::RESIDENT {
            self.last += 1;
        }
        self.open_as(self.last)
    }

    pub(crate) fn open_resident(&mut self) -> u64 {
        self.open_as(self.resident)
    }

    pub(crate) fn open_main(&mut self) {
        self.open_as(Process::MAIN.number);
    }

    fn open_as(&mut self, number: u64) -> u64 {
        self.queues.insert(number, VecDeque::new());
        self.set_unread(self.unread);
        number
    }

    pub(crate) fn close(&mut self, number: u64) {
        let dropped = self.queues.remove(&number).map_or(0, |queue| queue.len());
        self.set_unread(self.unread - dropped);
    }

    fn set_unread(&mut self, unread: usize) {
        self.unread = unread;
        // A queue that doubles holds its old buffer and its new one at once.
        self.lease.resize(3 * size_of::<Value>() * unread + 128 * self.queues.len());
    }

    pub(crate) fn has_mail(&self, number: u64) -> bool {
        self.queues.get(&number).is_some_and(|queue| !queue.is_empty())
    }

    /// Gives the number of the mailbox that took it. Mail for a process that has ended is dropped.
    pub(crate) fn put(&mut self, number: u64, value: Value) -> Option<u64> {
        let number = if number == Process::RESIDENT { self.resident } else { number };
        self.queues.get_mut(&number)?.push_back(value);
        self.set_unread(self.unread + 1);
        Some(number)
    }
}

/// `self()`. A resident has the same address in every life of its world.
pub(super) fn own(context: &Context<'_>) -> Value {
    let Process { world, number } = context.process;
    let is_resident = Life::serial(number) == Process::RESIDENT;
    Process { world, number: if is_resident { Process::RESIDENT } else { number } }.into()
}

/// `processAt(world, function)`. The function is there to give the process its type.
pub(super) fn resident(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let (world, program) = (arguments[0].world()?, &context.runtime.program);
    let runs = context.runtime.start_of(world).map(|start| start.function);
    if runs.is_some() && runs == arguments[1].function() {
        return Ok(Process { world, number: Process::RESIDENT }.into());
    }
    let name = program.worlds().name(world);
    Err(ProgramError::error(match runs {
        Some(other) => format!("world `{name}` runs `{}`, not this", program.function(other).name),
        None => format!("world `{name}` runs no function; declare it as `world …, {name} runs f;`"),
    }))
}

/// Starts a process at this world, to run the function that is the one argument.
pub fn spawn(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let call = Call::of(&arguments[0], [], &context.runtime.program)?;
    let process = Process { world: context.world, number: context.state.mailboxes.open() };
    context.defer(Deferred::Spawn(process, call));
    Ok(process.into())
}

pub(super) fn send(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let Some(&Head::Process(to)) = arguments[0].head() else {
        return Err(ProgramError::ill_typed("a process"));
    };
    let value = arguments[1].clone();
    if to.world == context.world {
        context.defer(Deferred::LocalMail(to, value));
        return Ok(Value::Unit);
    }
    let backlog = (context.backlog)(to.world);
    if backlog.lost && backlog.messages >= MOST_BACKLOG {
        return Err(ProgramError::silence(context.runtime, to.world));
    }
    let message = Message::Mail { process: to.number, value: value.clone() };
    let body = context.runtime.encode(&message, [context.world, to.world])?;
    context.scan(8 * body.len());
    context.defer(Deferred::RemoteMail { to, value, body, site: context.site });
    if let Some(excess) = (backlog.messages + context.step.deferred.len()).checked_sub(MOST_BACKLOG)
    {
        context.wait =
            Some(Wait::Time(context.now + Duration::from_millis(1 + excess as u64 / 16)));
    }
    Ok(Value::Unit)
}

/// A list of the next message, or an empty one.
pub(super) fn take(context: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    let (mailboxes, process) = (&mut context.state.mailboxes, context.process);
    let queue =
        mailboxes.queues.get_mut(&process.number).filter(|_| process.world == context.world);
    let Some(queue) = queue else {
        return Err(ProgramError::lost(context.runtime, context.world, "this process's mailbox"));
    };
    let Some(message) = queue.pop_front() else { return Ok(Value::Nil) };
    mailboxes.set_unread(mailboxes.unread - 1);
    context.has_effect = true;
    Ok(Value::cons(message, Value::Nil))
}

/// Makes the task wait as `wait` says, for `milliseconds` at most.
pub(super) fn wait(
    context: &mut Context<'_>,
    wait: fn(Time) -> Wait,
    milliseconds: i64,
) -> Result<Value> {
    let until = context.now + Duration::from_millis(milliseconds.max(0).unsigned_abs());
    context.wait = Some(wait(until));
    Ok(Value::Unit)
}

pub(super) fn now(context: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    let elapsed = context.now.elapsed().as_millis() as i64;
    Ok(Value::Int(elapsed.saturating_add(context.state.clock)))
}

/// A random number. Each life of each world draws from its own stream of the seed.
pub fn draw(context: &mut Context<'_>) -> u64 {
    let seed = context.state.seed.unwrap_or(context.runtime.settings.seed);
    let (world, life) = (context.world, context.state.life);
    let generator = context.state.generator.get_or_insert_with(|| {
        let parts =
            [&seed.to_le_bytes()[..], &world.0.to_le_bytes(), &life.incarnation.0.to_le_bytes()];
        // The half that is left keeps these streams apart from the network's.
        let mut key = [1; 32];
        key[..16].copy_from_slice(&parts.concat());
        if let Some(identity) = life.identity {
            key[24..].copy_from_slice(&identity.get().to_le_bytes());
        }
        Box::new(ChaCha8Rng::from_seed(key))
    });
    generator.next_u64()
}

pub(super) fn random(context: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    Ok(((draw(context) >> 11) as f64 / (1u64 << 53) as f64).into())
}

pub(super) fn random_int(context: &mut Context<'_>, least: i64, most: i64) -> Result<Value> {
    if least > most {
        return Err(ProgramError::error(format!("there is no integer from {least} to {most}")));
    }
    let offset = (u128::from(draw(context)) * (u128::from(most.abs_diff(least)) + 1)) >> 64;
    Ok(Value::Int(least.wrapping_add_unsigned(offset as u64)))
}
