package ca

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/ca/internal/webhook"
	"vane.local/console/store"
	"vane.local/console/verify"
)

const (
	deliveryPoll = 200 * time.Millisecond
	// A turn starts no post after turnLength, so its lease outlasts it.
	turnLength   = time.Second
	leaseLength  = turnLength + webhook.TimeLimit + 4*time.Second
	postsPerTurn = 256
	maxWait      = 30 * time.Second
	// skipsUnsaved is how many records a cursor passes over before that is worth a write.
	skipsUnsaved = 500
	// scanWindow is how many records one read looks through.
	scanWindow = 50_000
)

// DeliverWebhooks posts every company's records to its webhooks, in the background, until ctx ends or stop is called.
// Stop waits for it to end. Any number of processes may deliver from one store, but not one that opened it read-only.
// The logger may be nil.
func (a *Authority) DeliverWebhooks(ctx context.Context, logger *slog.Logger) (stop func()) {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	ctx, cancel := context.WithCancel(ctx)
	d := &deliverer{authority: a, name: vault.RandomHex(8), logger: logger}
	if !a.ReadOnly() {
		d.running.Go(func() { d.watch(ctx) })
	}
	return func() {
		cancel()
		d.running.Wait()
	}
}

// deliverer gives each webhook a worker of its own, so that no receiver waits for another.
type deliverer struct {
	authority *Authority
	name      string
	logger    *slog.Logger
	running   sync.WaitGroup
}

func (d *deliverer) watch(ctx context.Context) {
	type key struct{ company, id string }
	workers := map[key]*webhookWorker{}
	var errorLog errorDeduper
	for ticks := time.Tick(deliveryPoll); ctx.Err() == nil; {
		marks, err := inTransaction(ctx, d.authority.db.Glance, (*store.Tx).WebhookMarks)
		errorLog.note(ctx, d.logger, err)
		present := map[key]bool{}
		for _, mark := range marks {
			k := key{mark.CompanyID, mark.ID}
			present[k] = true
			if workers[k] == nil {
				logger := d.logger.With(slog.String("company", mark.CompanyID), slog.String("webhook", mark.ID))
				workers[k] = &webhookWorker{deliverer: d, id: mark.ID, logger: logger}
			}
			workers[k].wake(ctx, mark)
		}
		maps.DeleteFunc(workers, func(k key, _ *webhookWorker) bool { return !present[k] })
		select {
		case <-ctx.Done():
		case <-ticks:
		}
	}
}

// errorDeduper logs an error that each poll meets only once.
type errorDeduper struct{ last string }

func (c *errorDeduper) note(ctx context.Context, logger *slog.Logger, err error) {
	if err == nil || ctx.Err() != nil {
		c.last = ""
		return
	}
	if err.Error() != c.last {
		c.last = err.Error()
		logger.ErrorContext(ctx, "cannot deliver webhooks", slog.String("error", c.last))
	}
}

// webhookWorker delivers to one webhook.
type webhookWorker struct {
	*deliverer
	id     string
	logger *slog.Logger

	busy     sync.Mutex // guards the rest
	company  *Company
	idleAt   store.WebhookMark
	errorLog errorDeduper
}

// wake starts the worker, unless it is running, or has already found nothing to do at this mark.
func (c *webhookWorker) wake(ctx context.Context, mark store.WebhookMark) {
	if !c.busy.TryLock() {
		return
	}
	if c.idleAt == mark {
		c.busy.Unlock()
		return
	}
	c.running.Go(func() {
		defer c.busy.Unlock()
		err := c.work(ctx, mark)
		if errors.Is(err, errStale) || errors.Is(err, store.ErrNotFound) {
			return // another server has it, or it was removed
		}
		c.errorLog.note(ctx, c.logger, err)
	})
}

func (c *webhookWorker) work(ctx context.Context, mark store.WebhookMark) (err error) {
	if c.company == nil {
		c.company, err = c.authority.Company(ctx, mark.CompanyID)
	}
	for err == nil {
		var t turn
		t, err = c.look(ctx)
		switch {
		case err != nil || t.mustWait:
			return err
		case len(t.events) > 0:
			err = c.deliver(ctx, t)
		case t.scannedTo-t.row.NextIndex >= skipsUnsaved:
			_, err = c.update(ctx, t.row, func(row *store.Webhook, _ time.Time) { row.NextIndex = t.scannedTo })
		default:
			c.idleAt = mark
			return nil
		}
	}
	return err
}

// turn is what there is to do for a webhook.
type turn struct {
	row store.Webhook
	to  receiver
	// mustWait means that a server holds the lease, or that the last failure is too recent.
	mustWait bool
	// events is all that matches between the cursor and scannedTo.
	events    []store.Event
	scannedTo int64
}

func (c *webhookWorker) look(ctx context.Context) (turn, error) {
	return read(ctx, c.company, func(s *txn) (turn, error) {
		row, err := s.tx.Webhook(s.ID, c.id)
		if err != nil {
			return turn{}, err
		}
		to, err := s.receiverOf(row)
		if err != nil {
			return turn{}, err
		}
		t := turn{row: s.resetIfAltered(row, to), to: to}
		if mustWait(t.row, s.now) {
			return turn{mustWait: true}, nil
		}
		head, err := s.tx.Checkpoint(s.ID)
		if err != nil {
			return t, err
		}
		t.scannedTo = min(head.TreeSize, t.row.NextIndex+scanWindow)
		t.events, err = s.tx.Events(s.ID, to.Events, t.row.NextIndex, t.scannedTo, postsPerTurn)
		if len(t.events) == postsPerTurn {
			t.scannedTo = t.events[postsPerTurn-1].Index + 1
		}
		return t, err
	})
}

// mustWait passes over a wait that was set while the clock was fast.
func mustWait(row store.Webhook, now time.Time) bool {
	wait := stored(row.NotBefore).Sub(now)
	askedFor := row.Holder == "" && row.FailedAt <= now.UnixMilli() // by the receiver, which may ask for longer
	return wait > 0 && (wait <= 2*maxWait || askedFor)
}

// update changes a webhook's row, or returns errStale if that is not as it was read.
func (c *webhookWorker) update(
	ctx context.Context, was store.Webhook, edit func(row *store.Webhook, now time.Time),
) (store.Webhook, error) {
	return write(ctx, c.company, func(s *txn) (store.Webhook, error) {
		current, err := s.tx.Webhook(s.ID, c.id)
		if err != nil {
			return was, err
		}
		if !bytes.Equal(current.Stamp, was.Stamp) {
			return was, errStale
		}
		row := was
		edit(&row, s.now)
		row.Stamp = s.webhookMAC(row)
		return row, s.tx.SaveWebhook(row)
	})
}

// deliver takes the lease, posts with no lock held, and gives the lease back with the new cursor.
func (c *webhookWorker) deliver(ctx context.Context, t turn) error {
	leased, err := c.update(ctx, t.row, func(row *store.Webhook, now time.Time) {
		row.Holder = c.name
		row.NotBefore = now.Add(leaseLength).UnixMilli()
	})
	if err != nil {
		return err
	}
	sent, failure := c.post(ctx, t)
	if ctx.Err() != nil {
		failure = nil // being stopped is not the receiver's fault
	}
	_, err = c.update(context.WithoutCancel(ctx), leased, func(row *store.Webhook, now time.Time) {
		row.Holder = ""
		row.NotBefore = 0
		row.NextIndex = t.scannedTo
		if sent < len(t.events) {
			row.NextIndex = t.events[sent].Index
		}
		if sent > 0 {
			row.DeliveredAt = now.UnixMilli()
			row.Failures = 0
		}
		if failure != nil {
			backoff := min(time.Second<<min(row.Failures, 8), maxWait)
			row.NotBefore = now.Add(max(backoff, webhook.RetryAfter(failure))).UnixMilli()
			row.Failures++
			row.FailedAt = now.UnixMilli()
			row.LastError = failure.Error()
		}
	})
	if failure != nil {
		c.logger.WarnContext(ctx, "a delivery failed",
			slog.String("origin", t.to.origin()), slog.String("error", failure.Error()))
	}
	return err
}

func (c *webhookWorker) post(ctx context.Context, t turn) (sent int, _ error) {
	for started := time.Now(); sent < len(t.events) && time.Since(started) < turnLength; sent++ {
		if err := c.postRecord(ctx, t.to, t.events[sent]); err != nil {
			return sent, err
		}
	}
	return sent, nil
}

func (c *webhookWorker) postRecord(ctx context.Context, to receiver, event store.Event) error {
	m, err := read(ctx, c.company, func(s *txn) (message[verify.Record], error) { return s.messageAt(event.Index) })
	if err != nil {
		return err
	}
	post := func(body []byte, err error) error {
		if err != nil {
			return err
		}
		// The time sets a record apart from one that had its index before a restore.
		id := fmt.Sprintf("msg_%s_%d_%d", c.id, event.Index, event.RecordedAt)
		return webhook.Post(ctx, to.URL, to.Secret, id, body)
	}
	err = post(m.encode(to.Format))
	if webhook.IsTooLarge(err) && to.Format == webhook.JSON {
		return post(truncated(m).encode(to.Format))
	}
	return err
}
