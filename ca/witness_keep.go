package ca

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"vane.local/console/store"
)

const (
	witnessInterval = time.Minute
	companiesAtOnce = 16
)

// KeepWitnessed syncs every company's witnesses in the background, at once and then each minute. It asks even one that
// seems up to date, as it would in a restored backup. It runs until ctx ends or stop is called, and stop waits for it.
// It does nothing on a read-only home or for an operator. The logger may be nil.
func (a *Authority) KeepWitnessed(ctx context.Context, logger *slog.Logger) (stop func()) {
	return a.keepWitnessed(ctx, logger, time.Tick(witnessInterval))
}

func (a *Authority) keepWitnessed(ctx context.Context, logger *slog.Logger, ticks <-chan time.Time) (stop func()) {
	if a.ReadOnly() || a.principal != nil {
		return func() {}
	}
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		due := func(Witness) bool { return true }
		for {
			a.syncCompanies(ctx, logger, due)
			due = func(w Witness) bool { return w.Alarm == nil }
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (a *Authority) syncCompanies(ctx context.Context, logger *slog.Logger, due func(Witness) bool) {
	ids, err := inTransaction(ctx, a.db.Read, (*store.Tx).WitnessedCompanies)
	reportSync(ctx, logger, nil, err)
	var syncing sync.WaitGroup
	slots := make(chan struct{}, companiesAtOnce)
	for _, id := range ids {
		slots <- struct{}{}
		syncing.Go(func() {
			defer func() { <-slots }()
			var witnesses []Witness
			company, err := a.Company(ctx, id)
			if err == nil {
				witnesses, err = company.actingAs("server").syncWitnesses(ctx, due)
			}
			reportSync(ctx, logger.With(slog.String("company", id)), witnesses, err)
		})
	}
	syncing.Wait()
}

func reportSync(ctx context.Context, logger *slog.Logger, witnesses []Witness, err error) {
	if err != nil && ctx.Err() == nil {
		logger.ErrorContext(ctx, "cannot sync witnesses", slog.String("error", err.Error()))
	}
	for _, w := range witnesses {
		name := slog.String("witness", w.Name)
		if w.Alarm != nil {
			logger.ErrorContext(ctx, "a witness has raised an alarm", name, slog.String("error", w.Alarm.String()))
		} else if w.LastError != "" {
			logger.WarnContext(ctx, "a witness is behind", name, slog.String("error", w.LastError))
		}
	}
}
