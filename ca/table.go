package ca

// table tells rotation and the audit about one table of the store. Each subject declares its own, beside its code.
//
// The store finds the columns that depend on the master key by their names: "sealed" is encrypted, and "stamp",
// "digest" and "fingerprint" are MACs. Rotation refuses such a column in a table that is not declared.
type table struct {
	// sealedAs returns the name that a row's sealed value is bound to, given store.Protected.Name. For a new
	// table, that is the last column of the row's primary key.
	sealedAs func(key string) string
	// audit registers the checks that compare the table with the log. It is called once for each audit.
	audit func(*tableAudit)
}

var tables = map[string]table{}

func declareTable(name string, t table) { tables[name] = t }

// sealedAsKey is sealedAs for a value that is bound to its row's key, with no prefix.
func sealedAsKey(key string) string { return key }
