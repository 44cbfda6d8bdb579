package kit

import (
	"context"
	"sync/atomic"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
)

// Apply is the one message by which background work comes back: the frame runs it in the update loop.
type Apply func() tea.Cmd

// Work runs off the update loop, so it may touch only its arguments and values that it copied beforehand.
type Work[T any] func(context.Context, *ca.Company) (T, error)

// Go runs work in the background, then done in the update loop.
func Go[T any](sh *Shell, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	ctx, company := sh.ctx, sh.Company
	return func() tea.Msg {
		result, err := work(ctx, company)
		return Apply(func() tea.Cmd { return done(result, err) })
	}
}

// Await is Go for work on which the meaning of the next key depends, such as loading the row that it will act on.
// The frame holds typed-ahead keys for a moment while any is under way.
func Await[T any](sh *Shell, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	awaited := sh.awaited
	*awaited++
	return Go(sh, work, func(result T, err error) tea.Cmd {
		*awaited--
		return done(result, err)
	})
}

// Do is Await that reports an error itself.
func Do[T any](sh *Shell, work Work[T], done func(T) tea.Cmd) tea.Cmd {
	return Await(sh, work, orFail(sh, done))
}

func orFail[T any](sh *Shell, done func(T) tea.Cmd) func(T, error) tea.Cmd {
	return func(result T, err error) tea.Cmd {
		if err != nil {
			sh.Fail(err)
			return nil
		}
		return done(result)
	}
}

// Awaiting reports whether keys should wait.
func (sh *Shell) Awaiting() bool { return *sh.awaited > 0 }

// StopAwaiting lets keys through, whatever is still under way.
func (sh *Shell) StopAwaiting() { sh.awaited = new(int) }

// Job is long work, which the status line shows with a progress bar.
type Job struct {
	Title       string
	Cancel      context.CancelFunc
	done, total atomic.Int64
}

// Progress is how far the job has come.
func (j *Job) Progress() (done, total int64) { return j.done.Load(), j.total.Load() }

// StartJob runs long work that esc cancels. Only one job runs at a time.
func StartJob[T any](sh *Shell, title string, work func(context.Context, *ca.Company, ca.Progress) (T, error), done func(T) tea.Cmd) tea.Cmd {
	if sh.Job != nil {
		sh.Note("Other long work is under way. Wait for it, or cancel it with esc.")
		return nil
	}
	ctx, cancel := context.WithCancel(sh.ctx)
	job := &Job{Title: title, Cancel: cancel}
	sh.Job = job
	progress := func(done, total int64) {
		job.done.Store(done)
		job.total.Store(total)
	}
	return tea.Batch(sh.animate(job), Await(sh,
		func(_ context.Context, company *ca.Company) (T, error) { return work(ctx, company, progress) },
		func(result T, err error) tea.Cmd {
			cancel()
			sh.Job = nil
			return orFail(sh, done)(result, err)
		}))
}

// animate redraws while a job runs.
func (sh *Shell) animate(job *Job) tea.Cmd {
	return sh.After(100*time.Millisecond, func() tea.Cmd {
		if sh.Job != job {
			return nil
		}
		return sh.animate(job)
	})
}
