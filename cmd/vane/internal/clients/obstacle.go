package clients

import (
	"bytes"
	"fmt"
)

// Obstacle says why the client will call no hook that is in these settings, or is empty.
func (c *Client) Obstacle(content []byte) string {
	var settings struct {
		Disabled bool `json:"disableAllHooks"`
		Config   struct {
			Enabled *bool `json:"enabled"`
		} `json:"hooksConfig"`
	}
	d, err := parseDocument(content)
	if err != nil { // opencode's plugin
		return ""
	}
	decode(&d.root, &settings) // a member of another type turns nothing off
	const skips = "%s skips this whole file while it has %s, so no call is decided"
	switch {
	case c.skipsComments && !d.root.IsStandard():
		return fmt.Sprintf(skips, c.Title, "a comment or a trailing comma")
	case c.skipsByteOrderMark && bytes.HasPrefix(content, byteOrderMark):
		return fmt.Sprintf(skips, c.Title, "a byte-order mark")
	case settings.Disabled:
		return "disableAllHooks is set, so no call is decided"
	case settings.Config.Enabled != nil && !*settings.Config.Enabled:
		return "hooksConfig.enabled is false, so no call is decided"
	}
	return ""
}
