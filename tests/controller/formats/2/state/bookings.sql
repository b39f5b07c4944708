PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE bookings (id INTEGER PRIMARY KEY, booking TEXT NOT NULL, is_live INTEGER NOT NULL);
INSERT INTO "bookings" VALUES(1,'{"id":1,"entity":"b","device":"b1","low_hz":470000000,"high_hz":476000000,"start_s":1796212800.0,"end_s":1796212804.0,"coins":2,"rounds":2,"notice_s":86400.0,"late_fee":0.5,"ended":null,"charged_rounds":0,"charged_s":0.0,"fee_coins":0}',1);
CREATE INDEX live ON bookings (id) WHERE is_live;
COMMIT;
