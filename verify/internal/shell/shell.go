// Package shell finds the commands that a bash line runs. It accepts only a small part of the language, on which its
// parser and bash agree, and in which no command can hide.
package shell

import (
	"cmp"
	"errors"
	"strings"
	"unicode"

	"mvdan.cc/sh/v3/syntax"

	"vane.local/console/verify/text"
)

// maxLine bounds the depth to which the parser recurses.
const maxLine = 16 << 10

// Line is a line that writes no file by itself.
type Line struct {
	// Commands includes those in subshells and substitutions.
	Commands [][]Word
	// Inputs is the files that it redirects from.
	Inputs []Word
}

// Word is one word of a command.
type Word struct {
	// Text has no quotes. It lacks the output of any substitution.
	Text string
	// Pattern means that the word may stand for file names, and Computed that it may become any text.
	Pattern, Computed bool
}

// Fixed reports whether the program gets just the word's Text.
func (w Word) Fixed() bool { return !w.Pattern && !w.Computed }

// Parse reads a line. Its error completes the sentence "The line …".
func Parse(source string) (Line, error) {
	if err := checkText(source); err != nil {
		return Line{}, err
	}
	parser := syntax.NewParser(syntax.Variant(syntax.LangBash), syntax.KeepComments(true))
	file, err := parser.Parse(strings.NewReader(source), "")
	if err != nil {
		return Line{}, errors.New("cannot be read as bash")
	}
	r := reader{source: source}
	syntax.Walk(file, func(node syntax.Node) bool {
		if r.err == nil && node != nil {
			r.err = r.visit(node)
		}
		return r.err == nil
	})
	if r.err == nil && len(r.Commands) == 0 {
		r.err = errors.New("has no command")
	}
	return r.Line, r.err
}

// IsPlain reports whether a line is only words that bash, PowerShell and cmd all take as they are.
func IsPlain(source string) bool {
	return !strings.ContainsFunc(source, func(r rune) bool {
		isAlphanumeric := r <= unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r))
		return !isAlphanumeric && !strings.ContainsRune(" _./:=+-", r)
	})
}

// checkText refuses what the parser skips or joins in another way than bash does.
func checkText(source string) error {
	continuations := strings.Count(source, "\\\n")
	switch {
	case len(source) > maxLine:
		return errors.New("is over 16 KiB")
	case strings.ContainsFunc(source, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }):
		return errors.New("has a control character")
	case continuations > 0 && (continuations != strings.Count(source, " \\\n") || strings.Contains(source, "#")):
		return errors.New("continues a line inside a word, or beside a #")
	}
	return nil
}

type reader struct {
	Line
	source string
	err    error
}

func (r *reader) visit(node syntax.Node) error {
	switch n := node.(type) {
	case *syntax.File, *syntax.BinaryCmd, *syntax.Subshell, *syntax.Lit:
		return nil
	case *syntax.Stmt:
		return refuseIf(n.Cmd == nil || n.Negated || n.Coprocess || n.Disown, "has a statement that is no plain command")
	case *syntax.CallExpr:
		return r.addCommand(n)
	case *syntax.Redirect:
		return r.addRedirect(n)
	case *syntax.Comment:
		before := r.source[:n.Hash.Offset()]
		return refuseIf(before != "" && strings.TrimRight(before, " \t\n;") == before, "has a # inside a word")
	case *syntax.Word:
		first, isLiteral := n.Parts[0].(*syntax.Lit)
		return refuseIf(isLiteral && strings.HasPrefix(first.Value, "#"), "has a # that may start a comment")
	case *syntax.SglQuoted:
		return refuseIf(n.Dollar, "has $'…'")
	case *syntax.DblQuoted:
		return refuseIf(n.Dollar, `has $"…"`)
	case *syntax.CmdSubst:
		return r.checkSubstitution(n)
	case *syntax.ParamExp:
		return errors.New("has a variable")
	case *syntax.ArithmExp, *syntax.ArithmCmd, *syntax.LetClause:
		return errors.New("has arithmetic")
	case *syntax.ForClause, *syntax.WhileClause:
		return errors.New("has a loop")
	case *syntax.FuncDecl:
		return errors.New("has a function")
	case *syntax.DeclClause:
		return errors.New("has an assignment")
	}
	return errors.New("has more than commands, pipes, lists, subshells and substitutions")
}

func refuseIf(condition bool, why string) error {
	if condition {
		return errors.New(why)
	}
	return nil
}

// checkSubstitution is strict with backquotes, whose end bash finds before it reads the quotes between them.
func (r *reader) checkSubstitution(n *syntax.CmdSubst) error {
	written := r.source[min(int(n.Pos().Offset()), len(r.source)):min(int(n.End().Offset()), len(r.source))]
	return cmp.Or(
		refuseIf(n.TempFile || n.ReplyVar, "has a substitution in braces"),
		refuseIf(n.Backquotes && strings.ContainsAny(written, `\'"#`), "has quotes, a backslash or a # in backquotes"),
	)
}

func (r *reader) addCommand(n *syntax.CallExpr) error {
	if len(n.Assigns) > 0 {
		return errors.New("has an assignment")
	}
	var command []Word
	for _, word := range n.Args {
		command = append(command, readWord(word))
	}
	r.Commands = append(r.Commands, command)
	return refuseIf(!command[0].Fixed(), "computes the name of a command")
}

var (
	descriptor    = text.LazyRegexp(`^([0-9]|-)$`)
	networkDevice = text.LazyRegexp(`/dev/+(tcp|udp)`)
)

func (r *reader) addRedirect(n *syntax.Redirect) error {
	if n.N != nil && !descriptor().MatchString(n.N.Value) {
		return errors.New("redirects a descriptor that is not from 0 to 9")
	}
	target := readWord(n.Word)
	switch {
	case n.Op == syntax.WordHdoc:
		return nil
	case n.Op == syntax.Hdoc || n.Op == syntax.DashHdoc:
		return errors.New("has a here-document")
	case !target.Fixed():
		return errors.New("computes the file of a redirection")
	case networkDevice().MatchString(target.Text):
		return errors.New("redirects to the network")
	case n.Op == syntax.DplIn || n.Op == syntax.DplOut:
		return refuseIf(!descriptor().MatchString(n.Word.Lit()), "redirects to a file")
	case target.Text == "/dev/null":
		return nil
	case n.Op == syntax.RdrIn:
		r.Inputs = append(r.Inputs, target)
		return nil
	}
	return errors.New("redirects to a file")
}

func readWord(word *syntax.Word) (w Word) {
	for _, part := range word.Parts {
		switch p := part.(type) {
		case *syntax.Lit:
			w.addUnquoted(p.Value)
		case *syntax.SglQuoted:
			w.Text += p.Value
		case *syntax.DblQuoted:
			w.addDoubleQuoted(p)
		default:
			w.Computed = true
		}
	}
	return w
}

func (w *Word) addUnquoted(literal string) {
	text := []byte(w.Text)
	for i := 0; i < len(literal); i++ {
		switch c := literal[i]; {
		case c == '\\' && i+1 < len(literal):
			i++
		case c == '*' || c == '?' || c == '[':
			w.Pattern = true
		case c == '{' || c == '~' || c == '$':
			w.Computed = true
		}
		text = append(text, literal[i])
	}
	w.Text = string(text)
}

var doubleQuotedEscapes = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `\$`, `$`, "\\`", "`")

func (w *Word) addDoubleQuoted(quoted *syntax.DblQuoted) {
	for _, part := range quoted.Parts {
		if literal, ok := part.(*syntax.Lit); ok {
			w.Text += doubleQuotedEscapes.Replace(literal.Value)
		} else {
			w.Computed = true
		}
	}
}
