package shell

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// Work runs off the update loop, for the company that was on show when it was started. It may touch only its
// arguments and values that it copied beforehand.
type Work[T any] func(context.Context, *ca.Company) (T, error)

func (work Work[T]) bind(company *ca.Company) kit.Work[T] {
	return func(ctx context.Context) (T, error) { return work(ctx, company) }
}

// Starter is InBackground or HoldingKeys.
type Starter[T any] func(*Shell, Work[T], func(T, error) tea.Cmd) tea.Cmd

// InBackground runs work while keys go on acting, then done in the update loop.
func InBackground[T any](sh *Shell, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	return kit.InBackground(sh.Stage, work.bind(sh.Company), done)
}

// HoldingKeys runs work on which the meaning of the next key depends, so that typed-ahead keys wait for it.
func HoldingKeys[T any](sh *Shell, work Work[T], done func(T, error) tea.Cmd) tea.Cmd {
	return kit.HoldingKeys(sh.Stage, work.bind(sh.Company), done)
}

// HoldingKeysOrFail is HoldingKeys that reports an error itself.
func HoldingKeysOrFail[T any](sh *Shell, work Work[T], done func(T) tea.Cmd) tea.Cmd {
	return kit.HoldingKeysOrFail(sh.Stage, work.bind(sh.Company), done)
}

// Change makes a change that has been agreed to, says so, and reloads the screen.
func Change(sh *Shell, done string, change func(context.Context, *ca.Company) error) tea.Cmd {
	work := func(ctx context.Context, c *ca.Company) (string, error) { return done, change(ctx, c) }
	return HoldingKeysOrFail(sh, work, func(news string) tea.Cmd {
		sh.Say(news)
		return sh.Reload()
	})
}

// Save runs a form's change. Success closes the form, and an error leaves it open with all that was typed.
func Save[T any](sh *Shell, form *kit.Form, work Work[T], done func(T) tea.Cmd) tea.Cmd {
	return kit.Save(form, work.bind(sh.Company), done)
}

// StartJob runs long work that shows its progress, and that esc cancels.
func StartJob[T any](
	sh *Shell, title string, work func(context.Context, *ca.Company, ca.Progress) (T, error), done func(T) tea.Cmd,
) tea.Cmd {
	company := sh.Company
	return kit.StartJob(sh.Stage, title, func(ctx context.Context, progress func(done, total int64)) (T, error) {
		return work(ctx, company, progress)
	}, done)
}

// Bind gives the company on show to a function that a widget will call, such as a field's Suggest.
func Bind[A, T any](
	sh *Shell, look func(context.Context, *ca.Company, A) (T, error),
) func(context.Context, A) (T, error) {
	company := sh.Company
	return func(ctx context.Context, argument A) (T, error) { return look(ctx, company, argument) }
}
