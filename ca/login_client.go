package ca

import (
	"crypto/hmac"
	"crypto/rand"
	"encoding/base64"
	"strings"

	"github.com/go-json-experiment/json"
)

// A client's registration is its ID, under a MAC. Nothing is stored, so strangers can register as often as they like.

// RegisteredClient is what a client has said of itself, for OAuth's code flow. Nobody has checked its name.
type RegisteredClient struct {
	Name      string   `json:"name"`
	Redirects []string `json:"redirects"`
	// Nonce keeps two clients that say the same apart.
	Nonce string `json:"nonce"`
}

const maxRedirects, maxRedirectLength, maxClientName = 8, 512, 64

// lastingMAC is the same after a rotation of the master key, so it suits what is kept outside the store. It must guard
// nothing that a holder of an old key should lose.
func (c *Company) lastingMAC(purpose, content string) []byte {
	vault := c.authority.vault
	return vault.DecryptMAC(vault.Digest(c.ID, purpose+"\x00"+content))
}

func (c *Company) withMAC(purpose, content string) string {
	return content + "." + base64.RawURLEncoding.EncodeToString(c.lastingMAC(purpose, content)[:16])
}

// withoutMAC is the inverse of withMAC.
func (c *Company) withoutMAC(purpose, given string) (content string, intact bool) {
	content = given[:max(0, strings.LastIndexByte(given, '.'))]
	return content, hmac.Equal([]byte(given), []byte(c.withMAC(purpose, content)))
}

// RegisterClient returns the ID of a new client. Its caller decides which redirects are safe. A long name is cut short.
func (c *Company) RegisterClient(name string, redirects []string) (string, error) {
	if err := c.authority.permitNoOperator(); err != nil {
		return "", err
	}
	if len(redirects) == 0 || len(redirects) > maxRedirects {
		return "", invalid("redirect_uris", "a client has from 1 to %d redirects", maxRedirects)
	}
	for _, redirect := range redirects {
		if err := checkText("redirect_uris", redirect, maxRedirectLength); err != nil {
			return "", err
		}
	}
	runes := []rune(strings.TrimSpace(strings.ReplaceAll(name, "\x00", "")))
	client := RegisteredClient{
		Name:      string(runes[:min(len(runes), maxClientName)]),
		Redirects: redirects,
		Nonce:     rand.Text()[:12],
	}
	encoded, err := json.Marshal(client)
	return c.withMAC("client", base64.RawURLEncoding.EncodeToString(encoded)), err
}

// RegisteredClient reads a client's ID. For one that this company did not give, its error wraps ErrUnauthorized.
func (c *Company) RegisteredClient(clientID string) (client RegisteredClient, _ error) {
	content, intact := c.withoutMAC("client", clientID)
	encoded, err := base64.RawURLEncoding.DecodeString(content)
	if !intact || err != nil || json.Unmarshal(encoded, &client) != nil {
		return client, ErrUnauthorized
	}
	if client.Name == "" {
		client.Name = "an unnamed client"
	}
	return client, nil
}
