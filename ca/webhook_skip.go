package ca

import "context"

// SkipWebhookRecord has a webhook pass over the record that is next for it, such as one that its receiver always
// refuses. Index is the webhook's NextRecord as the operator saw it, so that no other record is skipped in its place.
func (c *Company) SkipWebhookRecord(ctx context.Context, id string, index int64) error {
	if err := c.mayManageWebhooks(); err != nil {
		return err
	}
	_, err := write(ctx, c, func(s *txn) (int64, error) {
		row, err := s.tx.Webhook(s.ID, id)
		if err != nil {
			return 0, webhookNotFound(err, id)
		}
		to, err := s.receiverOf(row)
		if err != nil {
			return 0, err
		}
		hook, err := s.describeWebhook(row, listingLooksAt)
		switch {
		case err != nil:
			return 0, err
		case hook.NextRecord == 0:
			return 0, fail(Conflict, "id", "No record waits for webhook %s", id)
		case hook.NextRecord != index:
			return 0, fail(Conflict, "id", "Record %d is no longer the next for webhook %s", index, id)
		}
		row = s.resetIfAltered(row, to)
		row.NextIndex = index + 1
		row.Failures = 0
		if row.Holder == "" { // so the wait is after a failure, and is no lease
			row.NotBefore = 0
		}
		row.Stamp = s.webhookMAC(row)
		if err := s.tx.SaveWebhook(row); err != nil {
			return 0, err
		}
		return s.logChange(webhookSkipped, "", Change{WebhookID: id, Origin: to.origin(), SkippedIndex: index})
	})
	return err
}
