//! The examples under each command's `--help`, and shell completions.

use clap::Command;
use clap_complete::Shell;

use crate::failure::Outcome;
use crate::output;

const EXAMPLES: &str = include_str!("examples.txt");

/// Gives a command and all below it their examples. A group shows the first of each member.
pub(crate) fn with_examples(command: Command, words: &str) -> Command {
    let of = |words: String| {
        EXAMPLES.lines().filter(move |line| {
            line.strip_prefix(&words).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
        })
    };
    let members = Vec::from_iter(
        command.get_subcommands().map(|subcommand| format!("{words} {}", subcommand.get_name())),
    );
    let lines: Vec<&str> = match words {
        "peis" => ["demo", "serve", "get"]
            .iter()
            .flat_map(|name| of(format!("peis {name}")).next())
            .collect(),
        _ if command.has_subcommands() => {
            members.into_iter().flat_map(|member| of(member).next()).collect()
        }
        _ => of(words.into()).collect(),
    };
    command.after_help(format!("Examples:\n  {}", lines.join("\n  "))).mut_subcommands(|member| {
        let words = format!("{words} {}", member.get_name());
        with_examples(member, &words)
    })
}

pub(crate) fn print_completions(shell: Shell, mut command: Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "peis", &mut script);
    output::print_bytes(&script)
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    use super::*;
    use crate::Cli;

    fn walk(command: &Command, words: &str, visit: &mut impl FnMut(&str, &Command)) {
        visit(words, command);
        command.get_subcommands().for_each(|subcommand| {
            walk(subcommand, &format!("{words} {}", subcommand.get_name()), visit)
        });
    }

    #[test]
    fn every_command_has_an_example_and_every_example_parses() {
        walk(&with_examples(Cli::command(), "peis"), "peis", &mut |words, command| {
            assert!(command.get_after_help().unwrap().to_string().contains(words), "{words}");
        });
        for line in EXAMPLES.lines() {
            let line = line.split(['>', '|']).next().unwrap();
            let words = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
                0 => part.split_whitespace().collect(),
                _ => vec![part],
            });
            assert_eq!(Cli::try_parse_from(words).err().map(|it| it.to_string()), None, "{line}");
        }
    }

    #[test]
    fn every_released_command_and_flag_is_still_there() {
        let mut known = Vec::new();
        walk(&Cli::command(), "peis", &mut |words, command| {
            let flags = command.get_arguments().flat_map(|it| it.get_long());
            known.extend(flags.map(|flag| format!("{words} --{flag}")).chain([words.into()]));
        });
        for line in include_str!("../tests/released/0.1/commands.txt").lines() {
            let mut parts = line.split(" --");
            let words = parts.next().unwrap();
            for wanted in parts.map(|flag| format!("{words} --{flag}")).chain([words.into()]) {
                assert!(known.contains(&wanted), "{wanted}");
            }
        }
    }
}
