//! The simple commands of a shell script. Nothing is run, so a command says whether its words and its turn are certain.
//! No command is left out for seeming not to run.

use std::collections::{HashMap, HashSet};
use std::iter::Peekable;
use std::str::CharIndices;

use skewline_core::Invalid;

pub(super) struct Command {
    /// The byte at which it starts.
    pub(super) at: usize,
    pub(super) words: Vec<String>,
    /// Why it may run otherwise than it reads.
    pub(super) doubt: Option<&'static str>,
}

const UNKNOWN_VALUE: &str = "has a value that only a shell can work out";
const CONDITIONAL: &str = "is within a condition, a loop, a function or a subshell, or follows an `exit`";

struct Reader<'a> {
    letters: Peekable<CharIndices<'a>>,
    /// `None` stands for a value that is not known.
    variables: HashMap<String, Option<String>>,
    /// The variables that may be set more than once.
    changing: &'a HashSet<&'a str>,
    /// What they do is judged where they are defined.
    functions: Vec<String>,
    /// Of conditions, loops and functions, and of subshells.
    depth: usize,
    parentheses: usize,
    /// The `parentheses` around each `case` that is open.
    cases: Vec<usize>,
    substitutions: usize,
    /// The script may have ended well before this.
    may_have_ended: bool,
    current: Command,
    word: Option<String>,
    /// The next word is a file that is read or written.
    is_redirected: bool,
    found: Vec<Command>,
}

pub(super) fn commands(text: &str) -> Result<Vec<Command>, (usize, Invalid)> {
    read(text, HashMap::new(), &named_twice(text), 0)
}

/// Not counting where a name's value is taken.
fn named_twice(text: &str) -> HashSet<&str> {
    let (mut seen, mut twice, mut at) = (HashSet::new(), HashSet::new(), 0);
    for piece in text.split_inclusive(|it| !is_in_name(it)) {
        let (name, before) = (piece.trim_end_matches(|it| !is_in_name(it)), &text[..at]);
        if !before.ends_with('$') && !before.ends_with("${") && !seen.insert(name) {
            twice.insert(name);
        }
        at += piece.len();
    }
    twice
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Within so many `substitutions`.
fn read(
    text: &str,
    variables: HashMap<String, Option<String>>,
    changing: &HashSet<&str>,
    substitutions: usize,
) -> Result<Vec<Command>, (usize, Invalid)> {
    let current = Command { at: 0, words: Vec::new(), doubt: None };
    let (letters, found) = (text.char_indices().peekable(), Vec::new());
    let mut reader = Reader {
        letters,
        variables,
        changing,
        functions: Vec::new(),
        depth: 0,
        parentheses: 0,
        cases: Vec::new(),
        substitutions,
        may_have_ended: false,
        current,
        word: None,
        is_redirected: false,
        found,
    };
    while let Some((at, letter)) = reader.letters.next() {
        if reader.current.words.is_empty() && reader.word.is_none() {
            reader.current.at = at;
        }
        reader.take(letter).map_err(|problem| {
            (at, Invalid::new(problem, "give plain tc commands, or the output of `tc -d -j qdisc show`"))
        })?;
    }
    reader.end_command(None);
    Ok(reader.found)
}

impl Reader<'_> {
    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        self.letters.next_if(|it| wanted(it.1)).map(|it| it.1)
    }

    fn push(&mut self, letter: char) {
        self.word.get_or_insert_default().push(letter);
    }

    fn take(&mut self, letter: char) -> Result<(), &'static str> {
        match letter {
            '#' if self.word.is_none() => while self.next_if(|it| it != '\n').is_some() {},
            '\\' => self.next_if(|_| true).filter(|&it| it != '\n').into_iter().for_each(|it| self.push(it)),
            '\'' | '"' => self.quoted(letter)?,
            '$' | '`' => self.expand(letter, true)?,
            '<' if self.next_if(|it| it == '<').is_some() => return Err("a here-document cannot be read"),
            '<' | '>' => {
                self.word.take_if(|word| word.bytes().all(|digit| digit.is_ascii_digit()));
                self.end_word();
                self.next_if(|it| matches!(it, '>' | '&'));
                self.is_redirected = true;
            }
            '|' if self.next_if(|it| it == '|').is_some() => self.end_command(Some(CONDITIONAL)),
            '&' if self.next_if(|it| it == '&').is_some() => {
                // If a setting fails, all of the script is in doubt anyway.
                let words: Vec<_> =
                    self.current.words.iter().map(String::as_str).skip_while(|&it| it == "sudo").collect();
                let is_setting = matches!(words[..], ["tc", _, "add" | "replace", ..]);
                self.end_command(self.current.doubt.or((!is_setting).then_some(CONDITIONAL)));
            }
            '\n' if self.current.words.is_empty() && self.word.is_none() => {}
            '\n' | ';' | '&' | '|' => self.end_command(None),
            '(' if self.next_if(|it| it == ')').is_some() => {
                self.end_word();
                match self.current.words.pop() {
                    Some(name) if name != "tc" && name != "sudo" => self.functions.push(name),
                    _ => return Err("this function may take the place of tc"),
                }
            }
            '(' => {
                self.end_command(None);
                self.parentheses += 1;
            }
            ')' => {
                self.end_word();
                if self.cases.last() == Some(&self.parentheses) {
                    // It ends a pattern.
                    self.current.words.clear();
                    self.current.doubt = None;
                } else {
                    self.end_command(None);
                    self.parentheses = self.parentheses.checked_sub(1).ok_or("this parenthesis closes nothing")?;
                }
            }
            _ if letter.is_whitespace() => self.end_word(),
            _ => self.push(letter),
        }
        Ok(())
    }

    fn quoted(&mut self, quote: char) -> Result<(), &'static str> {
        self.word.get_or_insert_default();
        loop {
            match self.next_if(|_| true).ok_or("this quote does not end")? {
                letter if letter == quote => return Ok(()),
                letter @ ('$' | '`') if quote == '"' => self.expand(letter, false)?,
                '\\' if quote == '"' => match self.next_if(|it| "$`\"\\\n".contains(it)) {
                    Some('\n') => {}
                    escaped => self.push(escaped.unwrap_or('\\')),
                },
                letter => self.push(letter),
            }
        }
    }

    /// After a `$` or a backquote.
    fn expand(&mut self, start: char, splits: bool) -> Result<(), &'static str> {
        let (mut inner, opener) =
            (String::new(), if start == '`' { Some('`') } else { self.next_if(|it| "({".contains(it)) });
        let closer = opener.map(|it| {
            if it == '(' {
                ')'
            } else if it == '{' {
                '}'
            } else {
                it
            }
        });
        let (mut depth, mut quote) = (usize::from(opener.is_some()), None);
        while depth > 0 {
            let letter = self.next_if(|_| true).ok_or("this substitution does not end")?;
            match quote {
                Some(open) => quote = Some(open).filter(|&open| open != letter),
                None if opener != Some('{') && "'\"".contains(letter) => quote = Some(letter),
                None if Some(letter) == closer => depth -= 1,
                None => depth += usize::from(Some(letter) == opener),
            }
            inner.extend((depth > 0).then_some(letter));
        }
        if opener.is_some() {
            let is_arithmetic = opener == Some('(') && inner.starts_with('(') && inner.ends_with(')');
            self.add_substituted(&inner, opener != Some('{') && !is_arithmetic)?;
        }
        while let Some(letter) = self.next_if(|it| opener.is_none() && (it.is_alphanumeric() || "_@*".contains(it))) {
            inner.push(letter);
        }
        let is_plain = self.keeps_value(&inner) && matches!(opener, None | Some('{'));
        match self.variables.get(&inner).cloned().flatten().filter(|_| is_plain) {
            Some(value) => {
                let splits = splits && !self.word.as_ref().is_some_and(|word| word.contains('='));
                value.chars().for_each(|it| if splits && it.is_whitespace() { self.end_word() } else { self.push(it) });
            }
            // A prompt.
            None if inner.is_empty() && opener.is_none() => self.push('$'),
            None => {
                self.current.doubt = Some(UNKNOWN_VALUE);
                self.word.get_or_insert_default().push_str(&format!("$({inner})"));
            }
        }
        Ok(())
    }

    /// A function or a loop may run when the variable has another.
    fn keeps_value(&self, name: &str) -> bool {
        self.depth + self.parentheses == 0 || !self.changing.contains(name)
    }

    /// The commands within a substitution count like any others. Its `text` `is_code`, or else may only hold some.
    fn add_substituted(&mut self, text: &str, is_code: bool) -> Result<(), &'static str> {
        const DEEPEST: usize = 8;
        if self.substitutions > DEEPEST {
            return Err("these substitutions nest too deeply");
        }
        if !is_code && ["=", "++", "--"].iter().any(|it| text.contains(it)) {
            return Err("this substitution may set a variable");
        }
        if is_code || text.contains(['$', '`']) {
            let code = if is_code { text.to_owned() } else { format!(": \"{}\"", text.replace('"', "")) };
            let known = self.variables.clone().into_iter().filter(|(name, _)| self.keeps_value(name)).collect();
            let found = read(&code, known, self.changing, self.substitutions + 1)
                .map_err(|_| "this substitution cannot be read")?;
            self.found.extend(found.into_iter().map(|it| Command {
                at: self.current.at,
                doubt: Some(CONDITIONAL),
                ..it
            }));
        }
        Ok(())
    }

    fn end_word(&mut self) {
        let Some(word) = self.word.take().filter(|_| !std::mem::take(&mut self.is_redirected)) else { return };
        match word.as_str() {
            "{" => {
                self.end_command(None);
                self.depth += 1;
            }
            _ if !self.current.words.is_empty() => self.current.words.push(word),
            "if" | "while" | "until" => self.depth += 1,
            "for" | "case" => {
                self.depth += 1;
                self.cases.extend((word == "case").then_some(self.parentheses));
                self.current.words.push(word);
            }
            "fi" | "done" | "esac" | "}" => {
                self.depth = self.depth.saturating_sub(1);
                self.cases.pop_if(|_| word == "esac");
            }
            "then" | "else" | "elif" | "do" | "!" | "$" | "export" | "readonly" | "local" => {}
            _ => self.current.words.push(word),
        }
    }

    /// The next one starts with this `doubt`.
    fn end_command(&mut self, doubt: Option<&'static str>) {
        self.end_word();
        let mut command = std::mem::replace(&mut self.current, Command { at: 0, words: Vec::new(), doubt });
        command.doubt =
            command.doubt.or((self.depth + self.parentheses > 0 || self.may_have_ended).then_some(CONDITIONAL));
        let is_name = |name: &str| !name.is_empty() && name.chars().all(is_in_name);
        let assignments: Vec<_> =
            command.words.iter().map_while(|word| word.split_once('=').filter(|it| is_name(it.0))).collect();
        match command.words.first().map(String::as_str) {
            None => {}
            Some("exit" | "return") if command.doubt.is_none() => self.may_have_ended = true,
            // One that fails is noticed.
            Some("exit") => {
                self.may_have_ended |=
                    command.words.get(1).is_none_or(|status| !status.parse().is_ok_and(|it: i32| it % 256 != 0))
            }
            Some("for" | "read") => self.variables.extend(command.words[1..].iter().map(|name| (name.clone(), None))),
            Some(_) if assignments.len() == command.words.len() => {
                for (name, value) in assignments {
                    // A function may set it again at any time.
                    let is_known = command.doubt.is_none() && self.variables.get(name).is_none_or(Option::is_some);
                    self.variables.insert(name.to_owned(), is_known.then(|| value.to_owned()));
                }
                command.words.insert(0, ":".to_owned());
                self.found.push(command);
            }
            // A pattern of a `case`, or a call.
            Some(word)
                if !self.cases.is_empty() && word.contains('*') && !word.contains(['/', '=', '$'])
                    || self.functions.iter().any(|name| name == word) => {}
            Some(_) => self.found.push(command),
        }
    }
}
