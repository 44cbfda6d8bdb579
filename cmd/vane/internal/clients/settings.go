package clients

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// editor puts vane's entries in one kind of file, and takes them out. Nil stands for a file that does not exist.
type editor interface {
	// add takes a file with none of vane's entries.
	add(original []byte) ([]byte, error)
	remove(content []byte) ([]byte, error)
	// isCurrent reports whether a file has just the entries that add would give it.
	isCurrent(content []byte) bool
}

// Settings is one of the user's files.
type Settings struct {
	Path string
	// backup differs for a hook and for guards, since one file may get both.
	backup string
	editor editor
}

// Edit is a change to a file that has been worked out, and not yet made. Nil stands for a file that does not exist.
type Edit struct {
	Path          string
	Before, After []byte
	// original is the file without vane's entries, which is kept as the backup.
	original []byte
	backup   string
}

// Changes reports whether there is anything to write.
func (e Edit) Changes() bool {
	return (e.Before == nil) != (e.After == nil) || !bytes.Equal(e.Before, e.After)
}

// Backup is the path of the backup that the edit makes or, once it has been applied, leaves. It is "" if there is none.
func (e Edit) Backup() string {
	if _, err := os.Stat(e.backup); err != nil && e.original == nil {
		return ""
	}
	return e.backup
}

// Connect works out how to add vane's entries, or to bring them up to date.
func (s Settings) Connect() (Edit, error) {
	edit, err := s.withoutEntries()
	if err != nil || (edit.Before != nil && s.editor.isCurrent(edit.Before)) {
		return Edit{Path: s.Path, Before: edit.Before, After: edit.Before}, err
	}
	edit.original = edit.After
	edit.After, err = s.editor.add(edit.original)
	return edit, cmp.Or(inFile(s.Path, err), edit.checkWritable())
}

// Disconnect works out how to take vane's entries out.
func (s Settings) Disconnect() (Edit, error) {
	edit, err := s.withoutEntries()
	return edit, cmp.Or(err, edit.checkWritable())
}

// checkWritable looks at the mode, because replacing a file would succeed in spite of it.
func (e Edit) checkWritable() error {
	if info, err := os.Stat(e.Path); err == nil && e.Changes() && info.Mode()&0o200 == 0 {
		return inFile(e.Path, errors.New("the file is read-only"))
	}
	return nil
}

func (s Settings) withoutEntries() (Edit, error) {
	content, err := readSettings(s.Path)
	edit := Edit{Path: s.Path, Before: content, backup: s.backup}
	if err != nil || content == nil {
		return edit, err
	}
	edit.After, err = s.editor.remove(content)
	if err != nil || !edit.Changes() {
		return edit, inFile(s.Path, err)
	}
	// Taking entries out cannot tell an empty list that the user had from one that vane made. The backup can, if nobody
	// has edited the file since. With no backup, a file that had only vane's entries was made for them.
	backup, err := readSettings(s.backup)
	if err != nil {
		return edit, err
	}
	if again, err := s.editor.add(backup); err == nil {
		if stripped, err := s.editor.remove(again); err == nil && bytes.Equal(stripped, edit.After) {
			edit.After = backup
		}
	}
	return edit, nil
}

// Apply makes the edit, unless the file has changed since it was read.
func (e Edit) Apply() error {
	if !e.Changes() {
		return nil
	}
	target := resolveLinks(e.Path)
	info, _ := os.Stat(target) // nil if there is no file yet
	if e.original != nil {
		if err := writeFile(e.backup, e.original, info); err != nil {
			return inFile(e.backup, err)
		}
	}
	if err := replaceFile(target, e.Before, e.After, info); err != nil {
		return inFile(e.Path, err)
	}
	// A backup is of no use once the file is the same again, or if it is of a file that has since been deleted.
	if backup, _ := readSettings(e.backup); e.Before == nil || bytes.Equal(backup, e.After) {
		_ = os.Remove(e.backup)
	}
	return nil
}

func inFile(path string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}
