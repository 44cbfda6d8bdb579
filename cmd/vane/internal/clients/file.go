package clients

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

var errWrittenMeanwhile = errors.New(
	"another program wrote to it just now, so it was left as that program has it. Try again",
)

// readSettings returns nil for a file that does not exist.
func readSettings(path string) ([]byte, error) {
	const maxSize = 64 << 20
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, inFile(path, err)
	case !info.Mode().IsRegular() || info.Size() > maxSize:
		return nil, inFile(path, errors.New("this is not a file of up to 64 MiB"))
	}
	content, err := os.ReadFile(path)
	return content, inFile(path, err)
}

// WriteSecret writes a file that only its user can read.
func WriteSecret(path, secret string) error {
	return inFile(path, writeFile(path, []byte(secret+"\n"), nil))
}

// writeFile replaces a file atomically. It takes its mode and owner from like or, given nil, is private.
func writeFile(path string, content []byte, like fs.FileInfo) error {
	draft, err := writeDraft(path, content, like)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	return os.Rename(draft, path)
}

// writeDraft puts content on disk beside a path, under a name of its own.
func writeDraft(path string, content []byte, like fs.FileInfo) (string, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".vane-draft-*")
	if err != nil {
		return "", err
	}
	_, err = file.Write(content)
	if like != nil {
		err = errors.Join(err, copyOwner(file, like), file.Chmod(like.Mode().Perm()))
	}
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return "", errors.Join(err, os.Remove(file.Name()))
	}
	return file.Name(), nil
}

func holds(path string, content []byte) bool {
	found, err := readSettings(path)
	return err == nil && (found == nil) == (content == nil) && bytes.Equal(found, content)
}

// replaceFile changes a file from one content to another, where nil stands for no file. Clients take no lock on their
// settings. So where the system can swap two files, it looks at the one that it took out, and puts it back if that changed.
func replaceFile(path string, before, after []byte, like fs.FileInfo) error {
	if before != nil && len(before) == 0 && like != nil { // a client may have emptied it, and be about to fill it
		time.Sleep(min(time.Second, time.Second-time.Since(like.ModTime())))
	}
	draft, err := writeDraft(path, after, like)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	switch {
	case !holds(path, before):
		return errWrittenMeanwhile
	case before == nil:
		if errors.Is(os.Link(draft, path), fs.ErrExist) {
			return errWrittenMeanwhile
		}
		if holds(path, nil) { // this disk has no links
			return os.Rename(draft, path)
		}
		return nil
	case after == nil:
		return os.Remove(path)
	case swapFiles(draft, path) != nil:
		return os.Rename(draft, path)
	case holds(draft, before):
		return nil
	}
	if err := swapFiles(draft, path); err != nil || !holds(draft, after) {
		kept := path + ".vane-conflict"
		return errors.Join(fmt.Errorf("another program wrote to it twice just now, and one version is in %s", kept),
			os.Rename(draft, kept))
	}
	return errWrittenMeanwhile
}
