package demo

import (
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/assets"
	"vane.local/console/ca"
	"vane.local/console/verify"
)

type scenario struct {
	Companies []companyStory `json:"companies"`
	Server    serverStory    `json:"server"`
	// Calls is made over and over. LargeCall is one that no grant allows, and so waits for a person.
	Calls     []scriptedCall `json:"calls"`
	LargeCall scriptedCall   `json:"largeCall"`
	Coder     coderStory     `json:"coder"`
}

type serverStory struct {
	Name  string `json:"name"`
	Tools []tool `json:"tools"`
	// Changed is what one of them becomes.
	Changed tool `json:"changed"`
}

type tool struct {
	Name        string         `json:"name"`
	Description string         `json:"description"`
	InputSchema jsontext.Value `json:"inputSchema"`
}

type scriptedCall struct {
	Agent string         `json:"agent"`
	Tool  string         `json:"tool"`
	Args  jsontext.Value `json:"args"`
}

type companyStory struct {
	ID      string         `json:"id"`
	Profile verify.Profile `json:"profile"`
	// Records is how many routine actions to spread over the day.
	Records int      `json:"records"`
	Hosts   []string `json:"hosts"`
	// Capabilities maps each name to its required fields.
	Capabilities map[string][]string `json:"capabilities"`
	Agents       []agentStory        `json:"agents"`
	Events       []event             `json:"events"`
}

type agentStory struct {
	ID       string         `json:"id"`
	Host     string         `json:"host"`
	Metadata jsontext.Value `json:"metadata"`
	// Actions maps an action type to its payload.
	Actions map[string]jsontext.Value `json:"actions"`
}

type event struct {
	Ago duration `json:"ago"`
	Do  string   `json:"do"`
	// Name keeps the event's token for a later event's From, or for the gallery.
	Name     string        `json:"name"`
	From     string        `json:"from"`
	Agent    string        `json:"agent"`
	ActingOn string        `json:"actingOn"`
	Scopes   verify.Scopes `json:"scopes"`
	TTL      *duration     `json:"ttl"`
	Bound    bool          `json:"bound"`
	Note     string        `json:"note"`

	Capability string             `json:"capability"`
	Status     verify.GrantStatus `json:"status"`
	Mode       ca.Mode            `json:"mode"`
	// With is a grant's constraints, or a call's arguments.
	With jsontext.Value `json:"with"`
}

type duration time.Duration

func (d *duration) UnmarshalText(spelled []byte) error {
	parsed, err := time.ParseDuration(string(spelled))
	*d = duration(parsed)
	return err
}

func loadScenario() (s scenario, err error) {
	err = json.Unmarshal(assets.DemoScenario, &s, json.RejectUnknownMembers(true))
	return s, err
}
