//! Taking the terminal, and giving it back.

use std::io::{self, stdout};
use std::sync::{Arc, Once};
use std::time::Duration;
use std::{panic, thread};

use ratatui::Frame;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{
    self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
    Event,
};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use tokio::sync::mpsc;

/// How often the thread that reads keys looks whether it is still wanted.
const INPUT_POLL: Duration = Duration::from_millis(100);

/// The terminal in raw mode, until this is dropped or the program panics.
pub(crate) struct Terminal {
    screen: ratatui::Terminal<CrosstermBackend<io::Stdout>>,
    _restores: Restore,
}

struct Restore;

impl Drop for Restore {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    if terminal::is_raw_mode_enabled().unwrap_or(true) {
        let _ = execute!(
            stdout(),
            DisableMouseCapture,
            DisableBracketedPaste,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
    }
}

impl Terminal {
    pub(crate) fn take() -> io::Result<Self> {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let report = Arc::new(panic::take_hook());
            panic::set_hook(Box::new(move |panic| {
                restore();
                report(panic);
            }));
        });
        terminal::enable_raw_mode()?;
        let restores = Restore;
        execute!(stdout(), EnterAlternateScreen, EnableMouseCapture, EnableBracketedPaste)?;
        Ok(Self {
            screen: ratatui::Terminal::new(CrosstermBackend::new(stdout()))?,
            _restores: restores,
        })
    }

    pub(crate) fn draw(&mut self, draw: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.screen.draw(draw).map(drop)
    }
}

/// Keys, clicks and resizes. It ends when the terminal does.
pub(crate) fn input() -> io::Result<mpsc::Receiver<Event>> {
    let (sender, events) = mpsc::channel(256);
    let read = move || -> io::Result<()> {
        while !sender.is_closed() {
            if event::poll(INPUT_POLL)? {
                let _nobody_listens = sender.blocking_send(event::read()?);
            }
        }
        Ok(())
    };
    thread::Builder::new().name("tupleview-input".into()).spawn(read)?;
    Ok(events)
}
