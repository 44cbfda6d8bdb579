package kit

import (
	"context"
	"sync/atomic"
	"time"

	tea "charm.land/bubbletea/v2"
)

// Apply is the one message by which background work comes back: the frame runs it in the update loop.
type Apply func() tea.Cmd

// Work runs off the update loop, so it may touch only its arguments and values that it copied beforehand.
type Work[T any] func(context.Context) (T, error)

// Starter is InBackground or HoldingKeys.
type Starter[T any] func(*Stage, Work[T], func(T, error) tea.Cmd) tea.Cmd

// InBackground runs work in the background, then done in the update loop.
func InBackground[T any](st *Stage, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	ctx := st.ctx
	return func() tea.Msg {
		result, err := work(ctx)
		err = st.Showable(err)
		return Apply(func() tea.Cmd { return done(result, err) })
	}
}

// HoldingKeys is InBackground for work on which the meaning of the next key depends, such as loading the row that
// it will act on. The frame holds typed-ahead keys for a moment while any is under way.
func HoldingKeys[T any](st *Stage, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	holding := st.holding
	*holding++
	return InBackground(st, work, func(result T, err error) tea.Cmd {
		*holding--
		return done(result, err)
	})
}

// HoldingKeysOrFail is HoldingKeys that reports an error itself.
func HoldingKeysOrFail[T any](st *Stage, work Work[T], done func(T) tea.Cmd) tea.Cmd {
	return HoldingKeys(st, work, orFail(st, done))
}

func orFail[T any](st *Stage, done func(T) tea.Cmd) func(T, error) tea.Cmd {
	return func(result T, err error) tea.Cmd {
		if err != nil {
			st.Fail(err)
			return nil
		}
		return done(result)
	}
}

// KeysHeld reports whether keys should wait.
func (st *Stage) KeysHeld() bool { return *st.holding > 0 }

// ReleaseKeys lets keys through, whatever is still under way.
func (st *Stage) ReleaseKeys() { st.holding = new(int) }

// Job is long work, which the status line shows with a progress bar.
type Job struct {
	Title       string
	Cancel      context.CancelFunc
	done, total atomic.Int64
}

// Progress is how far the job has come.
func (j *Job) Progress() (done, total int64) { return j.done.Load(), j.total.Load() }

// StartJob runs long work that esc cancels. Only one job runs at a time.
func StartJob[T any](
	st *Stage, title string, work func(context.Context, func(done, total int64)) (T, error), done func(T) tea.Cmd,
) tea.Cmd {
	if st.Job != nil {
		st.Note("Another long task is running. Wait for it, or cancel it with esc.")
		return nil
	}
	ctx, cancel := context.WithCancel(st.ctx)
	job := &Job{Title: title, Cancel: cancel}
	st.Job = job
	progress := func(done, total int64) {
		job.done.Store(done)
		job.total.Store(total)
	}
	return tea.Batch(st.animate(job), HoldingKeys(st,
		func(context.Context) (T, error) { return work(ctx, progress) },
		func(result T, err error) tea.Cmd {
			cancel()
			st.Job = nil
			return orFail(st, done)(result, err)
		}))
}

// animate redraws while a job runs.
func (st *Stage) animate(job *Job) tea.Cmd {
	return st.After(100*time.Millisecond, func() tea.Cmd {
		if st.Job != job {
			return nil
		}
		return st.animate(job)
	})
}
