package ca

import (
	"crypto/hmac"
	"fmt"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/internal/webhook"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

func init() { declareTable("webhooks", table{sealedAs: webhookName, audit: auditWebhooks}) }

// receiver is what is sealed of a webhook: all that says where its deliveries go, and which.
type receiver struct {
	URL         string   `json:"url"`
	Secret      string   `json:"secret"`
	Events      []string `json:"events"`
	Format      string   `json:"format,omitzero"`
	RecordIndex int64    `json:"recordIndex"`
	CreatedAt   int64    `json:"createdAt"`
}

func (r receiver) origin() string {
	origin, _ := webhook.Origin(r.URL) // it was checked before it was sealed
	return origin
}

func webhookName(id string) string { return "webhook " + id }

func (s *txn) receiverOf(row store.Webhook) (receiver, error) {
	to := receiver{Format: webhook.JSON} // as for one that was stored before there were formats
	plain, err := s.authority.vault.OpenData(row.Sealed, s.ID, webhookName(row.ID))
	if err != nil {
		return to, damaged("the stored webhook %s was altered, so nothing is posted to it", text.Clip(row.ID))
	}
	err = json.Unmarshal(plain, &to)
	return to, err
}

func (s *txn) webhookMAC(row store.Webhook) []byte {
	numbers := fmt.Sprint(row.RecordIndex, row.NextIndex, row.NotBefore, row.DeliveredAt, row.Failures, row.FailedAt)
	return s.rowMAC("webhook", row.ID, row.Holder, row.LastError, numbers)
}

// resetIfAltered restarts delivery from the webhook's creation if its row fails its MAC, so that editing the cursor
// cannot skip a record.
func (s *txn) resetIfAltered(row store.Webhook, to receiver) store.Webhook {
	if hmac.Equal(row.Stamp, s.webhookMAC(row)) {
		return row
	}
	return store.Webhook{
		CompanyID:   s.ID,
		ID:          row.ID,
		RecordIndex: to.RecordIndex,
		NextIndex:   to.RecordIndex + 1,
		Failures:    1,
		FailedAt:    s.millis(),
		LastError:   "its stored cursor was altered, so delivery starts again from its making",
		Stamp:       row.Stamp,
		Sealed:      row.Sealed,
	}
}

func auditWebhooks(a *tableAudit) {
	logged := a.track(webhookAdded, webhookRemoved,
		func(_ store.Record, change *Change) string { return change.WebhookID })
	a.atEnd(func() error {
		rows, err := a.tx.Webhooks(a.ID)
		intact := map[string]bool{}
		for _, row := range rows {
			_, fault := a.receiverOf(row)
			intact[row.ID] = fault == nil && hmac.Equal(row.Stamp, a.webhookMAC(row))
		}
		a.expectRows("webhook", logged, intact)
		return err
	})
}
