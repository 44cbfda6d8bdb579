package connect

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"vane.local/console/verify/text"
)

// command is a server's command line as an entry holds it. No shell will read it.
type command struct {
	// env is the assignments that stood before the program, as NAME=value.
	env, words []string
}

var (
	shellPrompt = text.LazyRegexp(`^(?:[$%>#❯]|PS [^>]*>|[A-Za-z]:\\[^>"]*>) `)
	assignment  = text.LazyRegexp(`^[A-Za-z_]\w*=`)
)

// parseCommand reads a line that was typed or pasted for a shell of any system. It refuses what only a shell could do.
// Home is the folder that "~" stands for, and is empty if that is not known.
func parseCommand(typed, home string) (command, error) {
	line := strings.TrimSpace(strings.Map(plainSpacing, typed))
	if strings.HasPrefix(line, "{") || strings.HasPrefix(line, "[") || strings.Contains(line, `"command":`) {
		return command{}, errors.New("this is JSON: give only the server's command and arguments, as in a shell")
	}
	s := &splitter{rest: []rune(shellPrompt().ReplaceAllString(line, "")), home: home}
	words, err := s.split()
	if err != nil {
		return command{}, err
	}
	program := slices.IndexFunc(words, func(word string) bool { return !assignment().MatchString(word) })
	if program < 0 || words[program] == "" {
		return command{}, errors.New("this must be a command, such as npx and its arguments")
	}
	c := command{env: words[:program], words: words[program:]}
	return c, c.check()
}

// plainSpacing undoes what web pages and editors add to copied text, such as a byte-order mark.
func plainSpacing(r rune) rune {
	switch {
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.IsSpace(r):
		return ' '
	}
	return r
}

func (c command) check() error {
	program := c.words[0]
	switch {
	case slices.Contains([]string{"cd", "export", "set", "source", ".", "exec", "pushd"}, program):
		return fmt.Errorf("%s is a shell builtin, and no shell runs this: give only the server's command", program)
	case strings.HasPrefix(program, "http://") || strings.HasPrefix(program, "https://"):
		return errors.New("this is a URL: choose a server that is reached over HTTP")
	case len(c.words) > 2 && c.words[1] == "mcp" && c.words[2] == "add":
		return fmt.Errorf("this adds a server to %s: give only the server's own command, which ends it", text.Clip(program))
	case slices.ContainsFunc(c.env, func(variable string) bool { return strings.HasPrefix(variable, "VANE_") }):
		return errors.New("VANE_ variables are not passed to a server")
	}
	for _, word := range c.words {
		if strings.HasPrefix(word, "–") || strings.HasPrefix(word, "—") {
			return fmt.Errorf("%s starts with a long dash: write - or --", text.Quote(word))
		}
	}
	return nil
}

// relativePath returns a word that names a file by the current folder, or "". The client will have another folder.
func (c command) relativePath() string {
	for _, word := range c.words {
		if start, _, _ := strings.Cut(strings.ReplaceAll(word, `\`, "/"), "/"); start == "." || start == ".." {
			return word
		}
	}
	return ""
}

// splitter cuts a line into words. Unlike a Unix shell, it keeps the backslashes of a Windows path.
type splitter struct {
	rest []rune
	home string
	word []rune
}

func (s *splitter) split() (words []string, _ error) {
	for {
		s.rest = []rune(strings.TrimLeft(string(s.rest), " "))
		switch first, _, _ := strings.Cut(string(s.rest), " "); first {
		case "", "#":
			return words, nil
		case `\`, "^", "`": // each continues a line, in its own shell
			s.rest = s.rest[1:]
			continue
		}
		s.word = nil
		if err := s.readWord(); err != nil {
			return nil, err
		}
		words = append(words, string(s.word))
	}
}

// next returns a space at the end of the line.
func (s *splitter) next() rune {
	if len(s.rest) == 0 {
		return ' '
	}
	return s.rest[0]
}

func (s *splitter) take() rune {
	r := s.rest[0]
	s.rest = s.rest[1:]
	return r
}

// atValue reports whether a word, or the value after its "=", is about to start.
func (s *splitter) atValue() bool { return len(s.word) == 0 || s.word[len(s.word)-1] == '=' }

func (s *splitter) readWord() (err error) {
	for err == nil && s.next() != ' ' {
		switch r := s.take(); {
		case r == '\'':
			err = s.readQuoted("'", false)
		case r == '"':
			err = s.readQuoted(`"`, true)
		case (r == '‘' || r == '’') && s.atValue():
			err = s.readQuoted("’'", false)
		case strings.ContainsRune("“”„", r):
			err = s.readQuoted(`”“"`, true)
		case r == '\\':
			s.readBackslash(` "'$&;|<>()*?!#~` + "`")
		case r == '~' && s.atValue() && strings.ContainsRune(` /\`, s.next()):
			err = s.addHome()
		case s.isOperator(r):
			const format = "%c needs a shell, and none runs this: give one command, and quote an argument that has %[1]c"
			err = fmt.Errorf(format, r)
		default:
			err = s.addUnlessExpanded(r)
		}
	}
	return err
}

// isOperator lets pass the & of a URL's query and the ; of a connection string, which nobody means for a shell.
func (s *splitter) isOperator(r rune) bool {
	switch r {
	case '&':
		return !strings.Contains(string(s.word), "://") || s.next() == '&' || s.next() == ' '
	case ';':
		return len(s.word) == 0 || s.next() == ' '
	}
	return r == '|' || r == '<' || r == '>'
}

func (s *splitter) addHome() error {
	if s.home == "" {
		return errors.New("no shell will expand ~, and that machine's home folder is not known here: write the full path")
	}
	s.word = append(s.word, []rune(s.home)...)
	return nil
}

func (s *splitter) readQuoted(closers string, shellExpands bool) error {
	for len(s.rest) > 0 {
		switch r := s.take(); {
		case strings.ContainsRune(closers, r):
			return nil
		case !shellExpands:
			s.word = append(s.word, r)
		case r == '\\':
			s.readBackslash("\"$`")
		default:
			if err := s.addUnlessExpanded(r); err != nil {
				return err
			}
		}
	}
	return errors.New("a quote is not closed")
}

var windowsPath = text.LazyRegexp(`(^|=)([A-Za-z]:|\.\.?$)|\\`)

// readBackslash escapes one of these characters, unless the word is a Windows path. A paste turns the end of a line
// into a space, so before two spaces it continues the line.
func (s *splitter) readBackslash(escapable string) {
	switch {
	case len(s.rest) == 0 || windowsPath().MatchString(string(s.word)) || !strings.ContainsRune(escapable, s.next()):
		s.word = append(s.word, '\\')
	case !strings.HasPrefix(string(s.rest), "  "):
		s.word = append(s.word, s.take())
	}
}

var expansion = text.LazyRegexp("^(?:\\$(?:[A-Za-z_][\\w:]*|\\{[^}]*\\}?|\\()|%[A-Za-z_]\\w{2,}%|`)")

func (s *splitter) addUnlessExpanded(r rune) error {
	if r == '$' || r == '%' || r == '`' {
		if found := expansion().FindString(string(r) + string(s.rest)); found != "" {
			return fmt.Errorf("no shell will expand %s: write its value, or put it in single quotes", text.Clip(found))
		}
	}
	s.word = append(s.word, r)
	return nil
}
