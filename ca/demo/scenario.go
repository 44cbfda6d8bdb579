package demo

import (
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/assets"
	"vane.local/console/verify"
)

type scenario struct {
	Companies []companyStory `json:"companies"`
}

type companyStory struct {
	ID      string         `json:"id"`
	Profile verify.Profile `json:"profile"`
	// Records is how many routine actions to spread over the day.
	Records int          `json:"records"`
	Agents  []agentStory `json:"agents"`
	Events  []event      `json:"events"`
}

type agentStory struct {
	ID       string         `json:"id"`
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
