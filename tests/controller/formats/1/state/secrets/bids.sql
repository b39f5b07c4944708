PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE bids (entity TEXT, device TEXT, bid TEXT NOT NULL, PRIMARY KEY (entity, device));
INSERT INTO "bids" VALUES('b','b1','{"form":"log","beta":77.0,"demand":12000000,"points":null}');
COMMIT;
