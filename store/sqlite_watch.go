package store

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// watch keeps a DB on whichever SQLite file has the home's path. SQLite itself goes on with the files that it opened,
// wherever they are moved, and even once they are deleted.
type watch struct {
	path string
	db   *DB // nil until followed
	home Home
	stop func()

	looked, lookedAtFormat lastLook
	// fault is why the store cannot be used. Only reopening clears it.
	fault  atomic.Pointer[error]
	frozen atomic.Bool
	// cache is of the files that are held, or nil.
	cache atomic.Pointer[cache]

	lock   sync.Mutex
	opened *openedFile
	held   *heldFiles // nil while nothing is open
	closed bool
}

func (w *watch) follow(ctx context.Context, db *DB, home Home) error {
	if runtime.GOOS == "windows" {
		return nil // where a file that SQLite has open cannot be moved or deleted
	}
	w.home = home
	// The pool has a connection already, and a new one would have to parse the schema.
	var found Home
	err := db.Read(ctx, func(t *Tx) (err error) {
		found, err = t.Home()
		return err
	})
	if err := w.hold(ctx, found, err); err != nil {
		return err
	}
	w.db = db
	for _, p := range w.pools() {
		// A new connection opens whatever has the path by then.
		p.admit = func(*conn) error { return w.confirm(true) }
	}
	// An idle process must notice too: the longer between looks, the likelier that a checkpoint hides an overwrite.
	ctx, w.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		for tick := time.Tick(lookEvery); ctx.Err() == nil; <-tick {
			_ = w.ready(false) // it is kept for the next caller
		}
	}()
	return nil
}

func (w *watch) pools() []*pool {
	if w.db.writers == nil {
		return []*pool{w.db.readers}
	}
	return []*pool{w.db.readers, w.db.writers}
}

// hold takes hold of the files that were opened, if the settings that were read from them are the home's.
func (w *watch) hold(ctx context.Context, found Home, err error) error {
	if err != nil {
		return fmt.Errorf("the database is empty or damaged: %w", err)
	}
	if !sameHome(found, w.home) {
		return errReplaced
	}
	if writer := w.opened.writer; writer != nil {
		// Its first connection puts the file in WAL mode, if anyone has taken it out.
		if err := writer.PingContext(ctx); err != nil {
			return sqliteEngine{}.explain(err)
		}
	}
	w.frozen.Store(w.opened.frozen)
	w.held, err = holdFiles(ctx, w.path, w.opened)
	if err == nil && w.opened.writer != nil { // where SQLite cannot write to the index, it may be using one of its own
		w.cache.Store(&cache{index: w.held.index})
	}
	return err
}

func (w *watch) lost() error {
	if fault := w.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

func (w *watch) ready(writing bool) error {
	if w.db == nil || (!writing && w.looked.isRecent()) {
		return w.lost()
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.closed || (w.looked.isRecent() && w.lost() != nil) {
		return w.lost()
	}
	defer w.looked.record()
	if w.inspect() == nil {
		return nil
	}
	if err := w.reopen(); err != nil {
		w.fault.Store(&err)
		return err
	}
	return nil
}

func (w *watch) confirm(writing bool) error {
	if err := w.lost(); err != nil || w.db == nil {
		return err
	}
	if !writing && !w.frozen.Load() {
		return nil
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	return w.inspect()
}

// inspect looks at the files, unless they are already known to be lost.
func (w *watch) inspect() error {
	if err := w.lost(); err != nil || w.held == nil {
		return err
	}
	err := w.held.compare().fault()
	if err != nil {
		w.fault.Store(&err)
		w.looked.forget()
	}
	return err
}

// reopen moves to the file that has the path, if that is safe. Every old connection closes first, since connections
// of one process to one file share their view of its write-ahead log.
func (w *watch) reopen() error {
	ctx := context.Background()
	if w.held != nil {
		if err := w.held.makeWay(ctx); err != nil {
			return err
		}
	}
	brief, cancel := context.WithTimeout(ctx, lookEvery)
	defer cancel()
	for _, p := range w.pools() {
		resume, err := p.pause(brief)
		if err != nil {
			return w.lost() // those under way fail at their next query
		}
		defer resume()
	}
	_ = w.release(w.db) // what they say of files that are gone is of no use
	opened, err := openFile(ctx, w.path, w.db.writers == nil, false)
	if errors.Is(err, errNeedsUpgrade) {
		return errOlder
	}
	if err != nil {
		return fmt.Errorf("the database was replaced, and cannot be opened: %w", err)
	}
	w.opened = opened
	var found Home
	err = opened.readers.QueryRowContext(ctx, selectHome).Scan(found.columns()...)
	if err := w.hold(ctx, found, err); err != nil {
		return errors.Join(err, opened.close())
	}
	w.db.readers.reopen(opened.readers)
	if w.db.writers != nil {
		w.db.writers.reopen(opened.writer)
	}
	w.fault.Store(nil)
	return nil
}

// release closes every connection. The last to close folds the write-ahead log into the file, and deletes whatever
// has the log's name. After a fault that one is therefore the anchor, which cannot.
func (w *watch) release(db *DB) error {
	held := w.held
	if held == nil {
		return db.closePools()
	}
	w.held = nil
	w.cache.Store(nil)
	defer held.close()
	if w.lost() == nil && held.anchor != nil {
		_ = held.anchor.Close() // it has nothing to commit
	}
	return db.closePools()
}

func (w *watch) close(db *DB) error {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.closed = true
	if w.stop != nil {
		w.stop()
	}
	if w.inspect() != nil && w.held != nil {
		_ = w.held.makeWay(context.Background()) // for what it can save
	}
	return w.release(db)
}
