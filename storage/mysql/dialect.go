package mysql

import "github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"

var dialect = sqlstore.Dialect{
	Name:    "mysql",
	Quote:   "`",
	Prepare: true,
	// user_id is binary because every text collation, utf8mb4_bin included,
	// takes some different strings for equal. The last three columns allow NULL
	// because MariaDB's EMPTY_STRING_IS_NULL mode stores empty values so.
	Migrations: [][]string{{
		`CREATE TABLE IF NOT EXISTS {logins} (
  id            BINARY(16)      NOT NULL,
  user_id       VARBINARY(255)  NOT NULL,
  persistent    BOOLEAN         NOT NULL,
  current_hash  BINARY(32)      NOT NULL,
  previous_hash BINARY(32)      NOT NULL,
  generation    BIGINT          NOT NULL,
  pending       INT             NOT NULL,
  version       BIGINT          NOT NULL,
  created_at    BIGINT          NOT NULL,
  rotated_at    BIGINT          NULL,
  expires_at    BIGINT          NOT NULL,
  user_agent    VARBINARY(512)  NULL,
  ip            VARBINARY(45)   NULL,
  extra         VARBINARY(1024) NULL,
  PRIMARY KEY (id),
  KEY {by_user} (user_id),
  KEY {by_expiry} (expires_at)
) ENGINE=InnoDB`,
		`CREATE TABLE IF NOT EXISTS {schema} (version INT NOT NULL, PRIMARY KEY (version)) ENGINE=InnoDB`,
		`INSERT IGNORE INTO {schema} (version) VALUES (1)`,
	}},
	// The full order makes a replica that replays statements pick the same rows.
	Purge:    `DELETE FROM {logins} WHERE expires_at < ? ORDER BY expires_at, id LIMIT ?`,
	Check:    checkAppsPool,
	Classify: classify,
	Advise:   advise,
}
