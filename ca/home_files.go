package ca

import (
	"os"
	"path/filepath"
	"slices"

	"vane.local/console/verify/text"
)

var homeFiles = []string{
	databaseFile,
	databaseFile + "-wal",
	databaseFile + "-shm",
	databaseFile + "-journal",
	masterKeyFile,
}

// CheckUserFile refuses a path that a user gave, if it is one of a home's own files. Call it before opening the file:
// on Unix, closing any descriptor of a database drops all the locks that this process holds on it.
// The open home, which may be nil, lets it know a hard link too.
func CheckUserFile(path string, open *Authority) error {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		resolved = path
	}
	given, _ := os.Stat(path) // a file that is not there may still have a home's name
	isOwn := func(name string) bool {
		if filepath.Base(resolved) == name {
			return true
		}
		if open == nil || given == nil {
			return false
		}
		own, err := os.Stat(filepath.Join(open.config.Home, name))
		return err == nil && os.SameFile(own, given)
	}
	if slices.ContainsFunc(homeFiles, isOwn) {
		return invalid("file", "%s is one of a home's own files, so it is not opened here", text.Quote(path))
	}
	return nil
}
