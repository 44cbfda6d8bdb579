package ca

import (
	"crypto/hmac"
	"fmt"

	"vane.local/console/verify/text"
)

// rowMAC authenticates a row that gives authority and is not signed. It is stored in the column "stamp".
func (s *txn) rowMAC(table string, fields ...string) []byte {
	return s.authority.vault.Digest(s.ID, fmt.Sprintf("%s%q", table, fields))
}

func checkMAC(kept, computed []byte, noun, id string) error {
	if !hmac.Equal(kept, computed) {
		return damaged("the stored %s %s was altered, so it gives no authority", noun, text.Clip(id))
	}
	return nil
}
