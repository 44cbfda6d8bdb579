package ca

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/ca/internal/webhook"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var (
	webhookAdded = declareRecord("webhook.added", recordType{
		did:   "added a webhook to $origin",
		terms: "$events",
		chat:  "$by added the webhook $webhook",
	})
	webhookRemoved = declareRecord("webhook.removed", recordType{did: "removed the webhook $webhook"})
	webhookSkipped = declareRecord("webhook.skipped", recordType{did: "had the webhook $webhook skip record $skipped"})
)

const (
	maxWebhooks = 20
	// A listing and a summary read so many records past a cursor, and only count the rest.
	listingLooksAt = 50_000
	summaryLooksAt = 2 * skipsUnsaved
	// lateAfter is how long a record may wait before its webhook needs attention.
	lateAfter = 10 * time.Second
)

// Webhook is a receiver of a company's records.
type Webhook struct {
	ID string `json:"id"`
	// Origin is the scheme and host of its URL. The rest is a secret.
	Origin string   `json:"origin"`
	Events []string `json:"events"`
	// Format is one of WebhookFormats.
	Format    string `json:"format,omitzero"`
	CreatedAt Time   `json:"createdAt,omitzero"`
	// NextRecord is the index of the oldest record that waits for delivery, or 0.
	NextRecord int64 `json:"nextRecord,omitzero"`
	// Behind counts the records that wait for delivery, and BehindSince is the time of the oldest that may.
	// Where it is far behind, Unread counts the later records that were not looked at, of which any may wait too.
	Behind      int64 `json:"behind"`
	BehindSince Time  `json:"behindSince,omitzero"`
	Unread      int64 `json:"unread,omitzero"`
	DeliveredAt Time  `json:"deliveredAt,omitzero"`
	// Failures counts the attempts that have failed since the last delivery. LastError outlasts them.
	Failures    int64  `json:"failures"`
	LastError   string `json:"lastError,omitzero"`
	LastErrorAt Time   `json:"lastErrorAt,omitzero"`
}

// Backlog says how far behind it is, such as "3 records", or is empty.
func (w Webhook) Backlog() string {
	switch {
	case w.Unread > 0:
		return "up to " + text.Count(w.Behind+w.Unread, "record")
	case w.Behind > 0:
		return text.Count(w.Behind, "record")
	}
	return ""
}

// NewWebhook is a webhook just added, with the only copy of its signing secret that is ever shown.
type NewWebhook struct {
	Webhook
	Secret string `json:"secret"`
}

// mayManageWebhooks keeps whoever steals a program's credential from tapping the log, or from silencing an alarm.
func (c *Company) mayManageWebhooks() error {
	switch kind, _, _ := strings.Cut(c.operator, ":"); kind {
	case "apikey", "agent", "guard", "oauth":
		return fail(Denied, "", "only an operator can manage webhooks").hint("Use: vane webhook")
	}
	return c.authority.permit(RoleAdmin)
}

// AddWebhook has each later record of these types posted to a URL. A type may leave out "vane." and may end in "*".
// No types means approvals asked for, denials, changed tools and revocations.
func (c *Company) AddWebhook(ctx context.Context, url string, events []string) (NewWebhook, error) {
	return c.AddWebhookWithFormat(ctx, url, events, "")
}

// WebhookFormats is the forms that a message can take: "json" with the whole record, or one chat service's.
func WebhookFormats() []string { return slices.Clone(webhook.Formats) }

// AddWebhookWithFormat is AddWebhook with one of WebhookFormats. If that is empty, it is guessed from the URL's host.
func (c *Company) AddWebhookWithFormat(
	ctx context.Context, url string, events []string, format string,
) (NewWebhook, error) {
	if err := c.mayManageWebhooks(); err != nil {
		return NewWebhook{}, err
	}
	origin, err := webhook.Origin(url)
	if err != nil {
		return NewWebhook{}, invalid("url", "%w", err)
	}
	format = cmp.Or(format, webhook.GuessFormat(url))
	if !slices.Contains(webhook.Formats, format) {
		return NewWebhook{}, invalid("format", "the format is %s, expected json, slack, discord or teams", text.Quote(format))
	}
	events, err = readEventTypes(events)
	if err != nil {
		return NewWebhook{}, err
	}
	return write(ctx, c, func(s *txn) (NewWebhook, error) {
		others, err := s.tx.Webhooks(s.ID)
		if err != nil {
			return NewWebhook{}, err
		}
		if len(others) >= maxWebhooks {
			return NewWebhook{}, fail(Denied, "", "a company may have %d webhooks", maxWebhooks).hint("Remove one first.")
		}
		id := vault.RandomHex(6)
		index, err := s.logChange(webhookAdded, "", Change{WebhookID: id, Origin: origin, Events: events})
		if err != nil {
			return NewWebhook{}, err
		}
		to := receiver{URL: url, Secret: webhook.NewSecret(), Events: events, RecordIndex: index, CreatedAt: s.millis()}
		to.Format = format
		plain, err := json.Marshal(to)
		if err != nil {
			return NewWebhook{}, err
		}
		row := store.Webhook{CompanyID: s.ID, ID: id, RecordIndex: index, NextIndex: index + 1}
		row.Sealed = s.authority.vault.SealData(plain, s.ID, webhookName(id))
		row.Stamp = s.webhookMAC(row)
		added := Webhook{ID: id, Origin: origin, Events: events, Format: format, CreatedAt: stored(to.CreatedAt)}
		return NewWebhook{added, to.Secret}, s.tx.SaveWebhook(row)
	})
}

// RemoveWebhook ends a webhook's deliveries, those that wait included.
func (c *Company) RemoveWebhook(ctx context.Context, id string) error {
	if err := c.mayManageWebhooks(); err != nil {
		return err
	}
	_, err := write(ctx, c, func(s *txn) (int64, error) {
		row, err := s.tx.Webhook(s.ID, id)
		if err != nil {
			return 0, webhookNotFound(err, id)
		}
		if err := s.tx.DeleteWebhook(s.ID, id); err != nil {
			return 0, err
		}
		to, _ := s.receiverOf(row) // one that does not open can be removed all the same
		return s.logChange(webhookRemoved, "", Change{WebhookID: id, Origin: to.origin()})
	})
	return err
}

// webhookNotFound does not repeat a URL or a secret that was given in place of an ID.
func webhookNotFound(err error, id string) error {
	if strings.ContainsAny(id, "/:_") {
		id = "that is not an ID"
	}
	return orNotFound(err, "id", "Webhook", id)
}

// TestWebhook posts a message of the type "vane.webhook.test", which is no record, and moves no cursor.
// A receiver that does not take it gives an Error of the kind Denied.
func (c *Company) TestWebhook(ctx context.Context, id string) error {
	if err := c.mayManageWebhooks(); err != nil {
		return err
	}
	to, err := read(ctx, c, func(s *txn) (receiver, error) {
		row, err := s.tx.Webhook(s.ID, id)
		if err != nil {
			return receiver{}, webhookNotFound(err, id)
		}
		return s.receiverOf(row)
	})
	if err != nil {
		return err
	}
	body, err := c.testMessage(id, to.Format)
	if err != nil {
		return err
	}
	err = webhook.Post(ctx, to.URL, to.Secret, "msg_"+id+"_test_"+vault.RandomHex(8), body)
	if err != nil {
		return normaliseError(ctx, fail(Denied, "", "%s: %w", text.Clip(to.origin()), err))
	}
	return nil
}

// Webhooks lists the webhooks, oldest first.
func (c *Company) Webhooks(ctx context.Context) ([]Webhook, error) {
	return read(ctx, c, func(s *txn) ([]Webhook, error) { return s.webhooks(listingLooksAt) })
}

func (s *txn) webhooks(looksAt int64) ([]Webhook, error) {
	rows, err := s.tx.Webhooks(s.ID)
	hooks := make([]Webhook, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		hooks[i], err = s.describeWebhook(rows[i], looksAt)
	}
	return hooks, err
}

func (s *txn) describeWebhook(row store.Webhook, looksAt int64) (Webhook, error) {
	to, fault := s.receiverOf(row)
	if fault != nil {
		//nolint:nilerr // it is listed, so that it can be removed
		return Webhook{ID: row.ID, Failures: 1, LastError: fault.Error(), LastErrorAt: Time{s.now}}, nil
	}
	row = s.resetIfAltered(row, to)
	head, err := s.tx.Checkpoint(s.ID)
	if err != nil {
		return Webhook{}, err
	}
	end := min(head.TreeSize, row.NextIndex+looksAt)
	waiting, err := s.tx.Events(s.ID, to.Events, row.NextIndex, end, int(looksAt))
	if err != nil {
		return Webhook{}, err
	}
	hook := Webhook{
		ID:          row.ID,
		Origin:      to.origin(),
		Events:      to.Events,
		Format:      to.Format,
		CreatedAt:   stored(to.CreatedAt),
		Behind:      int64(len(waiting)),
		Unread:      head.TreeSize - end,
		DeliveredAt: stored(row.DeliveredAt),
		Failures:    row.Failures,
		LastError:   row.LastError,
		LastErrorAt: stored(row.FailedAt),
	}
	if len(waiting) > 0 {
		hook.NextRecord = waiting[0].Index
	}
	if len(waiting) == 0 && hook.Unread > 0 {
		waiting, err = s.tx.Events(s.ID, []string{"*"}, end, end+1, 1)
	}
	if len(waiting) > 0 {
		hook.BehindSince = stored(waiting[0].RecordedAt)
	}
	return hook, err
}

func (s *txn) summariseWebhooks(summary *Summary, limit int) error {
	hooks, err := s.webhooks(summaryLooksAt)
	for _, hook := range hooks {
		late := !hook.BehindSince.IsZero() && s.now.Sub(hook.BehindSince.Time) >= lateAfter
		if (late || hook.Failures > 0) && len(summary.LateWebhooks) < limit {
			summary.LateWebhooks = append(summary.LateWebhooks, hook)
		}
	}
	return err
}
