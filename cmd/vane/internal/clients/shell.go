package clients

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"vane.local/console/verify/text"
)

// shell is what a client runs a hook's command with.
type shell int

const (
	posixShell shell = iota
	cmdShell
	powerShell
	// noShell takes the program and its arguments apart.
	noShell
)

// isPlainRune reports whether r is an ASCII letter or digit, or one of these symbols.
func isPlainRune(r rune, symbols string) bool {
	return r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(symbols, r))
}

func isPlainWord(word string) bool {
	return word != "" && !strings.ContainsFunc(word, func(r rune) bool { return !isPlainRune(r, "_-./:") })
}

// ShellLine writes a command for a Unix shell. A "$" is parted from the name after it, because Gemini CLI expands
// variables in its settings before any shell sees the quotes.
func ShellLine(words ...string) string {
	line, _ := posixShell.line(words)
	return line
}

func (sh shell) line(words []string) (string, error) {
	quoted := make([]string, len(words))
	for i, word := range words {
		switch {
		case isPlainWord(word):
			quoted[i] = word
		case sh == posixShell:
			quoted[i] = "'" + strings.NewReplacer(`'`, `'"'"'`, `$`, `$'""'`).Replace(word) + "'"
		case sh == cmdShell && isPlainWord(strings.ReplaceAll(word, `\`, "/")):
			quoted[i] = word
		case sh == cmdShell && !strings.ContainsAny(word, `"%!`) && !strings.HasSuffix(word, `\`):
			quoted[i] = `"` + word + `"`
		case sh == powerShell && !strings.ContainsAny(word, `"‘’‚‛`):
			quoted[i] = "'" + strings.ReplaceAll(word, "'", "''") + "'"
		default:
			return "", fmt.Errorf("%s cannot be written safely for this client's shell, so choose another path",
				text.Quote(word))
		}
	}
	if sh == powerShell {
		return "& " + strings.Join(quoted, " "), nil
	}
	return strings.Join(quoted, " "), nil
}

// orRefuse makes a command stop the call if it fails, for a client that would run it. All take exit status 2 with text
// on standard error as a refusal.
func (sh shell) orRefuse(line string) string {
	const message = "'vane could not run, so the call was not made. Tell the person you work for.'"
	if sh == powerShell {
		return line + " ; if (-not $?) { [Console]::Error.WriteLine(" + message + "); exit 2 }"
	}
	return line + " || { echo " + message + " >&2; exit 2; }"
}

// splitLine undoes line and orRefuse, for any of the shells.
func splitLine(line string) (words []string) {
	const piece = `'[^']*'|"[^"]*"|[^\s'"]+`
	pieces := regexp.MustCompile(piece)
	for _, quoted := range regexp.MustCompile(`(?:`+piece+`)+`).FindAllString(strings.TrimPrefix(line, "& "), -1) {
		if quoted == "||" || quoted == ";" {
			break
		}
		var word, previous string
		for _, part := range pieces.FindAllString(quoted, -1) {
			if part[0] == '\'' && strings.HasPrefix(previous, "'") { // PowerShell doubles a quote
				word += "'"
			}
			previous = part
			if part[0] == '\'' || part[0] == '"' {
				part = part[1 : len(part)-1]
			}
			word += part
		}
		words = append(words, word)
	}
	return words
}

// Try runs a hook as a client would, with an empty environment and input that records no call. With opensHome, the
// hook must also reach its authority.
func (m Machine) Try(ctx context.Context, command []string, opensHome bool) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	environment := []string{}
	if m.Windows {
		environment = []string{"SYSTEMROOT=" + m.Getenv("SYSTEMROOT")} // without which no program can use the network
	} else {
		command = []string{"/bin/sh", "-c", ShellLine(command...)}
	}
	trial := exec.CommandContext(ctx, command[0], command[1:]...) //nolint:gosec // this program
	trial.Env = environment
	trial.Dir = os.TempDir()
	trial.Stdin = strings.NewReader(`{"hook_event_name":"vane.trial"}`)
	if opensHome {
		trial.Stdin = strings.NewReader(`{"hook_event_name":"vane.trial.home"}`)
	}
	var remarks strings.Builder
	trial.Stderr = &remarks
	output, err := trial.Output()
	if err != nil {
		return fmt.Errorf("%w: %s", err, strings.TrimSpace(remarks.String()))
	}
	if said := strings.TrimSpace(string(output)); said != TrialPassed {
		return errors.New(cmp.Or(said, "it gave no answer"))
	}
	return nil
}

// TrialPassed is all that a hook prints after a trial. Anything else is the cause of a failure.
const TrialPassed = "the hook works"
