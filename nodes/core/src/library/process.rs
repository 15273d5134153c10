//! The built-ins for processes, time and chance.

use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

use super::context::{Context, Deferred, Wait};
use crate::failure::{ProgramError, Result};
use crate::value::{Call, Head, Process, Value, abridged};
use crate::wire::Message;
use crate::{Life, Note, Time};

/// How many messages may wait for a peer before their senders are slowed, or told that it is gone.
const MOST_BACKLOG: usize = 4096;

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
    context.note(|_| Note::Spawned(process.as_printed()));
    context.defer(Deferred::Spawn(process, call));
    Ok(process.into())
}

pub(super) fn send(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let Some(&Head::Process(to)) = arguments[0].head() else {
        return Err(ProgramError::ill_typed("a process"));
    };
    let value = arguments[1].clone();
    if to.world == context.world {
        context.note(|program| Note::Mailed {
            to: to.as_printed(),
            text: abridged(&value, program, Note::MOST_TEXT),
        });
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
    context.note(|_| Note::Posted);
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
    if process.world != context.world || !mailboxes.is_open(process.number) {
        return Err(ProgramError::lost(context.runtime, context.world, "this process's mailbox"));
    }
    let Some(message) = mailboxes.take(process.number) else { return Ok(Value::Nil) };
    context.has_effect = true;
    context.note(|program| Note::Took(abridged(&message, program, Note::MOST_TEXT)));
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
    context.state.has_read_clock = true;
    let elapsed = context.now.elapsed().as_millis() as i64;
    Ok(Value::Int(elapsed.saturating_add(context.state.clock)))
}

/// A random number. Each life of each world draws from its own stream of the seed.
pub fn draw(context: &mut Context<'_>) -> u64 {
    let seed = context.state.seed.unwrap_or(context.runtime.settings.seed);
    context.has_drawn = true;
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
