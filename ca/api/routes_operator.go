package api

import "net/http"

// operatorRoutes is those of Vane's routes that are an operator's commands here, or another route. They answer 501 to
// any method, since a client may read a 404 as "already deleted" and report a live key as gone.
func operatorRoutes() (refusing []route) {
	for path, command := range map[string]string{
		"/v1/keys":                  "vane apikey create, or vane apikey list",
		"/v1/keys/{key}":            "vane apikey revoke",
		"/v1/companies":             "vane company create, or vane company list",
		"/v1/companies/rotate-keys": "vane ca rotate",
		"/v1/setup":                 "vane company create",
		"/v1/recover-key":           "vane apikey create, then vane apikey revoke for the key that was lost",
		"/v1/ca/checkpoint-key":     "GET /v1/ca/public-key, since the company's signing key signs checkpoints too",
		"/v1/agents/{id}/timeline":  "vane log list --filter agent:ID, or GET /v1/chain",
		"/v1/oauth/{rest...}":       signInAdvice,
		"/v1/webhooks":              webhookAdvice,
		"/v1/webhooks/{rest...}":    webhookAdvice,
	} {
		refusing = append(refusing, route{pattern: path, open: true, serve: func(*exchange) (any, error) {
			const sentence = "Not implemented: this server has no such route, and nothing was changed. Use: %s"
			return nil, failure(http.StatusNotImplemented, sentence, command)
		}})
	}
	return refusing
}

const (
	signInAdvice  = "vane agent secret, and sign in at /oauth/{company}/token"
	webhookAdvice = "vane webhook add, vane webhook list or vane webhook remove"
)
