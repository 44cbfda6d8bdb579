package child

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/windows"
)

// Windows hands a batch file, such as npx.cmd, to cmd.exe, which reads the command line by rules of its own. With Go's
// usual quoting, it would cut an argument at "&" and run the rest.

// protectArguments sets the command line of whatever cmd.exe will read, unless the caller has set one.
func protectArguments(command *exec.Cmd) error {
	if command.SysProcAttr.CmdLine != "" {
		return nil
	}
	if strings.EqualFold(filepath.Base(command.Path), "cmd.exe") {
		words := make([]string, len(command.Args))
		for i, word := range command.Args {
			words[i] = syscall.EscapeArg(word)
			if isURLThatCmdWouldCut(word) {
				words[i] = quoteForCmd(word)
			}
		}
		command.SysProcAttr.CmdLine = strings.Join(words, " ")
		return nil
	}
	if !isBatchFile(command.Path) {
		return nil
	}
	line, err := batchLine(filepath.FromSlash(command.Path), command.Args[1:])
	if err != nil {
		return err
	}
	system, err := windows.GetSystemDirectory()
	command.Path = filepath.Join(system, "cmd.exe")
	command.SysProcAttr.CmdLine = "cmd.exe " + line
	return err
}

func isBatchFile(path string) bool {
	path = strings.ToLower(strings.TrimRight(path, ". "))
	return strings.HasSuffix(path, ".cmd") || strings.HasSuffix(path, ".bat")
}

// batchLine is the arguments with which cmd.exe runs a batch file with these arguments, each unchanged. It refuses the
// characters that cmd.exe reads even inside quotes.
func batchLine(path string, args []string) (string, error) {
	var words []string
	for i, word := range append([]string{path}, args...) {
		if at := strings.IndexAny(word, "\"%!\r\n\x00"); at >= 0 {
			what := fmt.Sprintf("argument %d", i) // the argument itself may be a secret
			if i == 0 {
				what = "its path"
			}
			return "", fmt.Errorf("it is a batch file, and %s has %q, which cmd.exe would change: "+
				"start the program that the file runs, such as node, or pass that value in a variable", what, word[at])
		}
		words = append(words, quoteForCmd(word))
	}
	return `/d /v:off /s /c "` + strings.Join(words, " ") + `"`, nil
}

// quoteForCmd leaves a plain word bare, since a script may compare %1 with one. The word has no quote.
func quoteForCmd(word string) string {
	if word != "" && !strings.ContainsFunc(word, needsQuotes) {
		return word
	}
	// The program would take a backslash before the closing quote for an escape.
	trailing := word[len(strings.TrimRight(word, `\`)):]
	return `"` + word + trailing + `"`
}

func needsQuotes(r rune) bool {
	isAlphanumeric := (r >= 'a' && r <= 'z') || (r >= 'A' && r <= 'Z') || (r >= '0' && r <= '9')
	return !isAlphanumeric && !strings.ContainsRune(`#$*+-./:?@\_`, r)
}

// isURLThatCmdWouldCut is for an entry that runs "cmd /c" itself. It asks for a shell, but not to split a URL.
func isURLThatCmdWouldCut(word string) bool {
	return strings.Contains(word, "://") && strings.ContainsAny(word, "&|<>^") && !strings.ContainsAny(word, " \t\"")
}
