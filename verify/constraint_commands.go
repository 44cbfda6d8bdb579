package verify

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/internal/shell"
	"vane.local/console/verify/text"
)

func parseCommands(operator string, operand jsontext.Value) (commands []string, _ error) {
	if json.Unmarshal(operand, &commands) != nil || len(commands) == 0 {
		return nil, fmt.Errorf(`has %s %s, expected an array such as ["git status", "ls"]`, operator, shown(operand))
	}
	for _, command := range commands {
		if strings.TrimSpace(command) == "" || !shell.IsPlain(command) {
			return nil, fmt.Errorf("has the command %s, expected plain words such as git status", text.Quote(command))
		}
	}
	return commands, nil
}

func (c Constraint) limitsCommands() bool { return c.Commands != nil || c.LocalCommands != nil }

// shellLine reads a string as a shell line. Its error completes the sentence "The line …".
func (o operand) shellLine(plainWords bool) (shell.Line, error) {
	if o.raw.Kind() != '"' {
		return shell.Line{}, errors.New("is " + typeName(o.raw) + ", not a string")
	}
	if plainWords && !shell.IsPlain(o.text) {
		return shell.Line{}, errors.New("has more than plain words, and its shell may be PowerShell or cmd")
	}
	o.readings.readLine.Do(func() { o.readings.line, o.readings.lineErr = shell.Parse(o.text) })
	return o.readings.line, o.readings.lineErr
}

// commandsCause says why a value is no line of the constraint's commands, or is empty if it is one.
func (c Constraint) commandsCause(value operand, plainWords bool) string {
	line, err := value.shellLine(plainWords)
	if err != nil {
		return "it " + err.Error()
	}
	for _, command := range line.Commands {
		switch {
		case c.lists(line, command):
		case startsWithAny(command, c.LocalCommands):
			return "its " + text.Clip(command[0].Text) + " may reach a hidden file, or one outside the working folder"
		default:
			return "it runs " + text.Clip(programOf(command))
		}
	}
	return ""
}

func (c Constraint) lists(line shell.Line, command []shell.Word) bool {
	return startsWithAny(command, c.Commands) || (startsWithAny(command, c.LocalCommands) && line.StaysLocal(command))
}

func startsWithAny(command []shell.Word, starts []string) bool {
	return slices.ContainsFunc(starts, func(start string) bool {
		words := strings.Fields(start)
		isWord := func(given shell.Word, wanted string) bool { return given.Fixed() && given.Text == wanted }
		return len(words) > 0 && len(words) <= len(command) && slices.EqualFunc(command[:len(words)], words, isWord)
	})
}

// programOf names a command by its program, and by up to two words that look like subcommands, as in "npm run build".
func programOf(command []shell.Word) string {
	words := []string{command[0].Text}
	for _, word := range command[1:min(3, len(command))] {
		if word.Text == "" || strings.Trim(word.Text, "abcdefghijklmnopqrstuvwxyz") != "" {
			break
		}
		words = append(words, word.Text)
	}
	return strings.Join(words, " ")
}

// Narrow returns the constraint with only those of its commands that a shell line uses.
func (c Constraint) Narrow(line string) Constraint {
	parsed, _ := shell.Parse(line) // a line that cannot be read uses none
	used := func(starts []string) (kept []string) {
		for _, start := range starts {
			uses := func(command []shell.Word) bool { return startsWithAny(command, []string{start}) }
			if slices.ContainsFunc(parsed.Commands, uses) {
				kept = append(kept, start)
			}
		}
		return kept
	}
	c.Commands = used(c.Commands)
	c.LocalCommands = used(c.LocalCommands)
	return c
}
