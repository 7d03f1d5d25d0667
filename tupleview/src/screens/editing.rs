//! The dialogs that edit, create, rewire and delete tuples, and start and cancel tasks.

use peis_kernel::{Address, Tuple, Value};
use ratatui::crossterm::event::KeyCode;

use crate::dialog::Dialog;
use crate::session::Session;

/// The longest value that is edited in a line.
const EDITABLE_BYTES: usize = 64 << 10;
const JSON_OR_TEXT: &str = "Valid JSON is stored as JSON, anything else as text.";

/// Acts on the keys that mean the same wherever a tuple is selected.
pub(crate) fn key(key: KeyCode, tuple: &Tuple, session: &mut Session) {
    let address = tuple.address();
    let task = address.key.as_str().strip_prefix("task.").and_then(|rest| rest.split('.').next());
    match (key, task) {
        (KeyCode::Char('e' | 'l'), _) if tuple.value().target().is_some() => {
            rewire(address, session)
        }
        (KeyCode::Char('e'), _) => edit(tuple, session),
        (KeyCode::Char('l'), _) => rewire(address, session),
        (KeyCode::Char('d') | KeyCode::Delete, _) => delete(address, session),
        (KeyCode::Char('c'), Some(task)) => call(format!("{}:{task}", address.owner), session),
        (KeyCode::Char('x'), Some(_)) => cancel(address, session),
        (KeyCode::Char('c' | 'x'), None) => {
            session.messenger.complain("select a task first: their keys start with task.")
        }
        _ => {}
    }
}

fn edit(tuple: &Tuple, session: &mut Session) {
    let (address, value) = (tuple.address().to_string(), tuple.value());
    let media_type = value.media_type().to_owned();
    let is_plain = ["application/json", "text/plain"].contains(&&*media_type);
    let text = str::from_utf8(value.bytes()).ok().filter(|it| it.len() <= EDITABLE_BYTES);
    let Some(text) = text.filter(|_| is_plain || media_type.starts_with("text/")) else {
        return session.messenger.complain(format_args!(
            "only short text can be edited here; use peis set {address} --file F"
        ));
    };
    let before = text.to_owned();
    let dialog = Dialog::new(
        format!("Edit {address}"),
        if is_plain { JSON_OR_TEXT } else { "" },
        move |session, typed| {
            let value = if is_plain && typed != before {
                Ok(Value::json_or_text(typed))
            } else {
                Value::raw(&media_type, typed.to_owned())
            };
            session.set(&address, value.map_err(|cause| cause.to_string())?);
            Ok(())
        },
    );
    session.dialog = Some(dialog.filled(text));
}

pub(crate) fn create(start: String, session: &mut Session) {
    let dialog =
        Dialog::new("New tuple", format!("owner:key=value. {JSON_OR_TEXT}"), |session, typed| {
            let (address, value) = typed.split_once('=').ok_or("write it as owner:key=value")?;
            let address = address.trim().parse::<Address>().map_err(|cause| cause.to_string())?;
            session.set(&address.to_string(), Value::json_or_text(value.trim_start()));
            Ok(())
        });
    session.dialog = Some(dialog.filled(start));
}

pub(crate) fn rewire(address: &Address, session: &mut Session) {
    let (meta, address) = (address.clone(), address.to_string());
    let hint = "Type to narrow the list. *:key follows any one live owner.";
    let dialog = Dialog::new(format!("Point {address} to"), hint, move |session, target| {
        session.set(&address, Value::pointer(target).map_err(|cause| cause.to_string())?);
        Ok(())
    });
    session.dialog = Some(dialog.picking(move |session| {
        let is_source = |address: &&Address| {
            !matches!(
                address.key.parts().next(),
                Some("kernel" | "in" | "task" | "components" | "description" | "next-step")
            )
        };
        let tuples = session.live.tuples("*:**");
        // The present target comes first, so that a bare Enter changes nothing.
        let present =
            tuples.get(&meta).and_then(|it| Some(it.tuple.value().target()?.ok()?.to_string()));
        let sources = tuples.keys().filter(is_source).map(Address::to_string);
        present
            .clone()
            .into_iter()
            .chain(sources.filter(|it| Some(it) != present.as_ref()))
            .collect()
    }));
}

pub(crate) fn delete(address: &Address, session: &mut Session) {
    let address = address.clone();
    session.dialog = Some(Dialog::new(
        format!("Delete {address}?"),
        "It cannot be undone.",
        move |session, _| {
            session.delete(&address);
            Ok(())
        },
    ));
}

fn call(task: String, session: &mut Session) {
    let hint = "Its arguments as JSON, if it takes any.";
    session.dialog = Some(Dialog::new(format!("Start {task}"), hint, move |session, typed| {
        let arguments = serde_json::from_str(if typed.trim().is_empty() { "{}" } else { typed });
        session.call(task.clone(), arguments.map_err(|cause| format!("not JSON: {cause}"))?);
        Ok(())
    }));
}

/// Removes the request of one call, or on a task's offer those of all its calls.
fn cancel(address: &Address, session: &Session) {
    let parts: Vec<&str> = address.key.parts().chain(["*"]).take(3).collect();
    let requests = format!("{}:{}.request", address.owner, parts.join("."));
    let (node, messenger, task) =
        (session.node.clone(), session.messenger.clone(), parts[1].to_owned());
    tokio::spawn(async move {
        let cancel_all = async {
            let requests = node.list(requests).await?;
            for request in &requests {
                node.delete(request.address()).await?;
            }
            Ok::<_, peis_kernel::Error>(requests.len())
        };
        match cancel_all.await {
            Ok(0) => messenger.complain(format_args!("{task} is not running")),
            Ok(_) => messenger.say(format_args!("{task} was cancelled")),
            Err(error) => messenger.complain(error),
        }
    });
}
