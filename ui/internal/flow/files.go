package flow

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// errRemote is what all here returns for an operator over SSH. The linter keeps the rest of the console from files.
var errRemote = errors.New("the server's files cannot be read or written over SSH: paste or copy")

// WriteFile asks for a path, and fills a new file that only its owner can read. It never replaces a file, and leaves
// none behind if it fails.
func WriteFile(
	sh *shell.Shell, what, name string, fill func(context.Context, *ca.Company, io.Writer, ca.Progress) error,
) tea.Cmd {
	if sh.Remote {
		sh.Fail(errRemote)
		return nil
	}
	path := &kit.Field{Name: "file", Label: "file", Default: name, Help: "A new file, which only you can read."}
	form := &kit.Form{Title: "Write the " + what, Verb: "write", Fields: []*kit.Field{path}}
	form.Submit = func() tea.Cmd {
		if sh.Job != nil {
			sh.Note("Another long task is running. Write the file when it has finished.")
			return nil
		}
		typed := path.Value()
		return shell.Save(sh, form,
			func(ctx context.Context, _ *ca.Company) (*os.File, error) { return createFile(ctx, typed) },
			func(file *os.File) tea.Cmd {
				return shell.StartJob(sh, "Writing the "+what,
					func(ctx context.Context, c *ca.Company, progress ca.Progress) (struct{}, error) {
						err := errors.Join(fill(ctx, c, file, progress), file.Close())
						if err != nil {
							_ = os.Remove(file.Name()) // the first error is the one to tell
						}
						return struct{}{}, err
					},
					func(struct{}) tea.Cmd {
						sh.Say("Wrote the " + what + " to " + file.Name())
						return nil
					})
			})
	}
	return sh.OpenForm(form)
}

// UserHome is the home folder of this machine's user. It is empty for an operator over SSH, or if there is none.
func UserHome(sh *shell.Shell) string {
	if sh.Remote {
		return ""
	}
	home, _ := os.UserHomeDir()
	return home
}

// userPath reads a leading "~/" as a shell would, and refuses what the console must not open.
func userPath(ctx context.Context, typed string) (string, error) {
	open, isLocal := shell.LocalHome(ctx)
	if !isLocal {
		return "", errRemote
	}
	rest, found := strings.CutPrefix(typed, "~/")
	if home, err := os.UserHomeDir(); found && err == nil {
		typed = filepath.Join(home, rest)
	}
	return typed, ca.CheckUserFile(typed, open)
}

func createFile(ctx context.Context, typed string) (*os.File, error) {
	path, err := userPath(ctx, typed)
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s already exists: choose another name", path)
	}
	return file, err
}

// ReadFile reads a file of up to 1 MiB.
func ReadFile(ctx context.Context, path string) ([]byte, error) {
	checked, err := userPath(ctx, path)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(checked)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s: %w", text.Quote(path), failure.Err)
	}
	defer file.Close()
	return text.ReadAll(file)
}

// ReadPublicKey returns a key that was pasted, or reads the file that was named. Given nothing, it returns nil.
func ReadPublicKey(ctx context.Context, typed string) ([]byte, error) {
	switch {
	case typed == "":
		return nil, nil
	case strings.ContainsAny(typed, "{[") || strings.Contains(typed, "-----") || strings.Contains(typed, " AAAA"):
		return []byte(typed), nil
	}
	if bareBase64().MatchString(typed) && !exists(ctx, typed) {
		return []byte(typed), nil
	}
	content, err := ReadFile(ctx, typed)
	return append([]byte{}, content...), err
}

func exists(ctx context.Context, path string) bool {
	if _, isLocal := shell.LocalHome(ctx); !isLocal {
		return false
	}
	_, err := os.Stat(path)
	return err == nil
}

var bareBase64 = text.LazyRegexp(`^[\w+/ -]{43,}={0,2}$`)

// SkippedKeys ends a sentence about a key with what else its file held, or is "".
func SkippedKeys(content []byte) string {
	_, skipped, _ := verify.ParseKeysNoting(content) // whoever uses the keys reports an error
	if skipped == nil {
		return ""
	}
	return ", and skipped " + strings.Join(skipped, " and ")
}
