package store

import "strings"

// Webhook is a receiver of records, and how far through the log it is.
type Webhook struct {
	CompanyID, ID          string
	RecordIndex, NextIndex int64
	// NotBefore ends Holder's lease or, where that is empty, the wait after a failure.
	Holder                          string
	NotBefore                       int64
	DeliveredAt, Failures, FailedAt int64
	LastError                       string
	Stamp, Sealed                   []byte
}

func (w *Webhook) columns() []any {
	return []any{
		&w.CompanyID, &w.ID, &w.RecordIndex, &w.NextIndex, &w.Holder, &w.NotBefore,
		&w.DeliveredAt, &w.Failures, &w.FailedAt, &w.LastError, &w.Stamp, &w.Sealed,
	}
}

const webhookColumns = `company_id, id, record_index, next_index, holder, not_before,
	delivered_at, failures, failed_at, last_error, stamp, sealed`

// SaveWebhook adds a webhook, or replaces all of it but what is sealed.
func (t *Tx) SaveWebhook(w Webhook) error {
	return t.exec(`INSERT INTO webhooks (`+webhookColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)
		ON CONFLICT (company_id, id) DO UPDATE SET record_index = $3, next_index = $4, holder = $5, not_before = $6,
		delivered_at = $7, failures = $8, failed_at = $9, last_error = $10, stamp = $11`, w.columns()...)
}

// DeleteWebhook removes a webhook.
func (t *Tx) DeleteWebhook(company, id string) error {
	return t.exec(`DELETE FROM webhooks WHERE company_id = $1 AND id = $2`, company, id)
}

// Webhook returns one webhook.
func (t *Tx) Webhook(company, id string) (Webhook, error) {
	const query = `SELECT ` + webhookColumns + ` FROM webhooks WHERE company_id = $1 AND id = $2`
	return one(t, (*Webhook).columns, query, company, id)
}

// Webhooks lists a company's webhooks, oldest first.
func (t *Tx) Webhooks(company string) ([]Webhook, error) {
	const query = `SELECT ` + webhookColumns + ` FROM webhooks WHERE company_id = $1 ORDER BY record_index`
	return many(t, (*Webhook).columns, query, company)
}

// WebhookMark differs whenever a webhook's row or its company's log does.
type WebhookMark struct {
	CompanyID, ID, Stamp string
	LogSize              int64
}

// WebhookMarks has a mark for each webhook of every company.
func (t *Tx) WebhookMarks() ([]WebhookMark, error) {
	return many(t, func(m *WebhookMark) []any { return []any{&m.CompanyID, &m.ID, &m.Stamp, &m.LogSize} },
		`SELECT company_id, id, stamp, tree_size FROM webhooks JOIN checkpoints USING (company_id)`)
}

// Event is the place and time of a record.
type Event struct{ Index, RecordedAt int64 }

// Events lists the records from one index and before another that have one of the types, which may end in "*".
func (t *Tx) Events(company string, types []string, from, before int64, limit int) ([]Event, error) {
	s := &selection{head: `SELECT idx, recorded_at FROM records`}
	s.where(`company_id = ? AND idx >= ? AND idx < ?`, company, from, before)
	tests := make([]string, len(types))
	for i, pattern := range types {
		last := pattern
		first, open := strings.CutSuffix(pattern, "*")
		if open {
			last = first + "\U0010FFFF"
		}
		tests[i] = s.bind(`action_type BETWEEN ? AND ?`, first, last)
	}
	s.where(`(` + strings.Join(tests, " OR ") + `)`)
	columns := func(e *Event) []any { return []any{&e.Index, &e.RecordedAt} }
	return page(t, columns, s, order{column: "idx"}, Page[int64]{Limit: limit})
}
