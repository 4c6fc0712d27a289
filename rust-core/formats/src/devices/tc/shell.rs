//! The commands of a plain shell script: one in which each runs once, in turn, with the words that it shows.
//! Whatever else a shell can do is refused, since only running it would tell what it sets.

use std::collections::HashMap;

use skewline_core::Invalid;

use super::script::PRELUDE;

pub(super) struct Command {
    /// The byte at which it starts.
    pub(super) at: usize,
    pub(super) words: Vec<String>,
}

/// The shell's own words that decide what runs, or with which values.
const CONTROL: &str = "if then elif else fi for select while until do done case esac function { } ! return break continue \
    . source eval exec trap alias read readonly declare typeset local unset let shift";
/// An exported script's checks, which set nothing, and how it fetches what they look at.
const CHECKS: [&str; 4] = ["shows", "holds", "warn_unless_speed", "warn_if_old"];
const FETCH: &str = "shown=$(";

#[derive(Default)]
struct Reader<'a> {
    rest: &'a str,
    variables: HashMap<String, String>,
    has_prelude: bool,
    has_exited: bool,
}

pub(super) fn commands(text: &str) -> Result<Vec<Command>, (usize, Invalid)> {
    if let Some(at) = stray_prompt(text) {
        return Err((
            at,
            Invalid::new(
                "this may be a prompt",
                "take the prompts out; if it is none, join the line to the one before",
            ),
        ));
    }
    let (mut reader, mut found) = (Reader { rest: text, ..Reader::default() }, Vec::new());
    loop {
        reader.rest = reader.rest.trim_start();
        let at = text.len() - reader.rest.len();
        if reader.rest.is_empty() {
            return Ok(found);
        }
        let words = reader.command().map_err(|problem| {
            (at, Invalid::new(problem, "give plain tc commands, or the output of `tc -d -j qdisc show`"))
        })?;
        found.extend((!words.is_empty()).then_some(Command { at, words }));
    }
}

/// In a pasted session, `>` and `#` can be prompts, which a shell would take for a redirection and a comment.
fn stray_prompt(text: &str) -> Option<usize> {
    let is_session = text.lines().any(|line| line.trim_start().starts_with("$ "));
    let mut at = 0;
    for line in text.split_inclusive('\n') {
        let names_tc = line.split(|it| !is_in_name(it)).any(|word| word == "tc");
        if line.trim_start().starts_with("> ") || (is_session && names_tc && line.trim_start().starts_with('#')) {
            return Some(at);
        }
        at += line.len();
    }
    None
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn assignment(word: &str) -> Option<(&str, &str)> {
    word.split_once('=').filter(|(name, _)| !name.is_empty() && name.chars().all(is_in_name))
}

fn not_plain(word: &str) -> String {
    format!("only a shell can work out what `{word}` does here")
}

impl Reader<'_> {
    fn skip(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        let letter = self.rest.chars().next().filter(|&it| wanted(it))?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    /// It has no words if it runs no program.
    fn command(&mut self) -> Result<Vec<String>, String> {
        if !self.has_exited && self.skip(PRELUDE) {
            self.has_prelude = true;
            return Ok(Vec::new());
        }
        // A prompt.
        self.skip("$ ");
        let fetches = self.has_prelude && self.skip(FETCH);
        let words = self.words()?;
        let plain: Vec<_> = words.iter().map(String::as_str).skip_while(|&it| it == "sudo").collect();
        if let Some(word) = plain.first().filter(|&&word| CONTROL.split(' ').any(|it| it == word)) {
            return Err(not_plain(word));
        }
        if self.has_exited && !words.is_empty() {
            return Err("this command follows an `exit`".to_owned());
        }
        if fetches && !(plain.first() == Some(&"tc") && self.skip(")")) {
            return Err(not_plain("$("));
        }
        self.end(&plain)?;
        // sudo runs programs, and not the shell's own commands.
        if plain.len() < words.len() {
            return Ok(words);
        }
        let values = &plain[usize::from(plain.first() == Some(&"export"))..];
        match plain[..] {
            ["exit", ..] => self.has_exited = true,
            ["set", ref options @ ..] => {
                let is_idle = |option: &str| match option.strip_prefix(['-', '+']) {
                    Some(letters) => letters.chars().all(|it| "euxvo".contains(it)),
                    None => ["errexit", "nounset", "xtrace", "pipefail"].contains(&option),
                };
                options.iter().find(|it| !is_idle(it)).map_or(Ok(()), |option| Err(not_plain(option)))?;
            }
            [name, ..] if self.has_prelude && CHECKS.contains(&name) => {}
            _ if values.len() < 2
                && values.iter().all(|word| assignment(word).is_some_and(|(name, _)| name != "IFS")) =>
            {
                let pairs = values.iter().filter_map(|word| assignment(word));
                self.variables.extend(pairs.map(|(name, value)| (name.to_owned(), value.to_owned())));
            }
            [first, ..] if assignment(first).is_some() => return Err(format!("`{first}` must stand alone")),
            _ => return Ok(words),
        }
        Ok(Vec::new())
    }

    /// Takes what parts a command from the next, if that runs whenever the script succeeds.
    fn end(&mut self, words: &[&str]) -> Result<(), String> {
        if self.skip("||") {
            let otherwise = self.words()?.join(" ");
            if !["true", ":", "exit 1"].contains(&otherwise.as_str()) {
                return Err(not_plain("||"));
            }
        } else if matches!(words, ["tc", _, "add" | "replace", ..]) && self.skip("&&") {
            return if self.rest.trim().is_empty() { Err("nothing follows this `&&`".to_owned()) } else { Ok(()) };
        }
        let is_daemon = words.first().is_some_and(|it| it.ends_with("ptp4l") || it.ends_with("phc2sys"));
        match self.next_if(|_| true) {
            Some(';') if words.is_empty() => Err("no command comes before this `;`".to_owned()),
            None | Some('\n' | ';') => Ok(()),
            Some('&') if self.skip("&") => Err(not_plain("&&")),
            Some('&') if is_daemon => Ok(()),
            Some(letter) => Err(not_plain(&letter.to_string())),
        }
    }

    /// Up to the end of a command, without its comment and the files that it reads or writes.
    fn words(&mut self) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        loop {
            self.skip_blanks();
            let after_number = self.rest.trim_start_matches(|it: char| it.is_ascii_digit());
            if self.skip("#") {
                while self.next_if(|it| it != '\n').is_some() {}
            } else if after_number.starts_with("<<") {
                return Err(not_plain("<<"));
            } else if let Some(rest) = after_number.strip_prefix(['<', '>']).or(self.rest.strip_prefix("&>")) {
                self.rest = rest;
                self.next_if(|it| matches!(it, '>' | '&'));
                self.skip_blanks();
                self.word()?.first().ok_or("this redirection names no file")?;
            } else if self.rest.starts_with(|it| !";&|()\n".contains(it)) {
                words.extend(self.word()?);
            } else {
                return Ok(words);
            }
        }
    }

    fn skip_blanks(&mut self) {
        while self.skip("\\\n") || self.next_if(|it| it.is_ascii_whitespace() && it != '\n').is_some() {}
    }

    /// A variable outside quotes can make several of it, or none.
    fn word(&mut self) -> Result<Vec<String>, String> {
        let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
        let is_end = |letter: char| letter.is_ascii_whitespace() || ";&|()<>".contains(letter);
        while let Some(letter) = self.next_if(|it| quote.is_some() || !is_end(it)) {
            match (letter, quote) {
                ('\'' | '"', _) if quote.is_none_or(|open| open == letter) => {
                    quote = quote.xor(Some(letter));
                    word.get_or_insert_default();
                }
                (_, Some('\'')) => word.get_or_insert_default().push(letter),
                ('`', _) => return Err(not_plain("`")),
                ('\\', _) if self.skip("\n") => {}
                ('\\', _) => {
                    let escaped = self.next_if(|it| quote.is_none() || "$`\"\\".contains(it));
                    word.get_or_insert_default().push(escaped.unwrap_or('\\'));
                }
                ('$', _) => {
                    let splits = quote.is_none() && word.as_deref().and_then(assignment).is_none();
                    for letter in self.value()?.chars() {
                        match splits && letter.is_whitespace() {
                            true => words.extend(word.take()),
                            false => word.get_or_insert_default().push(letter),
                        }
                    }
                }
                _ => word.get_or_insert_default().push(letter),
            }
        }
        words.extend(word);
        quote.map_or(Ok(words), |_| Err("a quote in this command does not end".to_owned()))
    }

    /// Of the variable after a `$`.
    fn value(&mut self) -> Result<String, String> {
        let written: String = self.rest.chars().take_while(|&it| !it.is_whitespace() && it != '"').take(40).collect();
        let has_braces = self.skip("{");
        let name: String = std::iter::from_fn(|| self.next_if(is_in_name)).collect();
        let is_whole = !has_braces || self.skip("}");
        self.variables.get(&name).filter(|_| is_whole).cloned().ok_or_else(|| not_plain(&format!("${written}")))
    }
}
