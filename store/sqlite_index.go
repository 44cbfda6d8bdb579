package store

import (
	"encoding/binary"
	"io/fs"
	"os"
	"slices"
	"sync"
)

// walIndex reads the header of a -shm file, in which SQLite's processes tell each other of their checkpoints. Its
// layout is part of SQLite's file format, since different versions share it. A nil one reads as all zeros.
type walIndex struct {
	path  string
	file  *os.File
	info  fs.FileInfo
	users int
}

// Closing any descriptor of a file drops all of the process's locks on it, SQLite's too. So the process opens each
// index once, and closes it only when it has neither a user nor its name.
var walIndexes struct {
	sync.Mutex
	open []*walIndex
}

func openWALIndex(path string) (*walIndex, error) {
	walIndexes.Lock()
	defer walIndexes.Unlock()
	for _, index := range walIndexes.open {
		if index.path == path && hasName(index.info, path) {
			index.users++
			return index, nil
		}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	index := &walIndex{path: path, file: file, info: info, users: 1}
	walIndexes.open = append(walIndexes.open, index)
	return index, nil
}

func (x *walIndex) release() {
	if x == nil {
		return
	}
	walIndexes.Lock()
	defer walIndexes.Unlock()
	x.users--
	walIndexes.open = slices.DeleteFunc(walIndexes.open, func(index *walIndex) bool {
		if index.users > 0 || hasName(index.info, index.path) {
			return false
		}
		_ = index.file.Close()
		return true
	})
}

// Offsets in the header.
const (
	isBuiltAt   = 12
	framesAt    = 16
	saltAt      = 32
	savedAt     = 96
	attemptedAt = 128
)

func (x *walIndex) header() (header [attemptedAt + 4]byte) {
	if x != nil {
		_, _ = x.file.ReadAt(header[:], 0) // one that is being rebuilt is short, and reads as zeros
	}
	return header
}

// commitMark is the start of the header, which every commit of any process changes before it returns.
type commitMark [48]byte

var unmarked commitMark

// lastCommit is unmarked while the index is being built, or while the mark's two copies are being written.
func (x *walIndex) lastCommit() commitMark {
	header := x.header()
	mark := commitMark(header[:])
	if mark[isBuiltAt] != 1 || mark != commitMark(header[len(mark):]) {
		return unmarked
	}
	return mark
}

// checkpointProgress changes before a checkpoint first writes to the database, and again after it last does.
type checkpointProgress struct {
	salt             uint64 // new each time that the log starts again
	attempted, saved uint32 // frames
}

func (p checkpointProgress) isUnderWay() bool { return p.attempted != p.saved }

func (x *walIndex) progress() checkpointProgress {
	header := x.header()
	return checkpointProgress{
		salt:      binary.NativeEndian.Uint64(header[saltAt:]),
		attempted: binary.NativeEndian.Uint32(header[attemptedAt:]),
		saved:     binary.NativeEndian.Uint32(header[savedAt:]),
	}
}

// hasUnsavedChanges reports whether the log holds anything that the database does not.
func (x *walIndex) hasUnsavedChanges() bool {
	header := x.header()
	return binary.NativeEndian.Uint32(header[framesAt:]) > binary.NativeEndian.Uint32(header[savedAt:])
}
