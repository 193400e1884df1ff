//! A durable claimlayer store on SQLite or PostgreSQL.
